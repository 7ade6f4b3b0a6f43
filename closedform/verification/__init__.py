"""Checks of solvers and formulas against the reference solver, and verdicts on bounds."""

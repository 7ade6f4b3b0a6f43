"""Printers: a derivation as LaTeX, text, Markdown or code."""

"""Symbolic techniques. They know steps and chains, and no particular model."""

"""Studies over parameters: sweeps, plots, optimisation and diagrams."""

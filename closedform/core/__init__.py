"""Parameters, rules, steps and findings: what every higher floor speaks in."""

"""`python -m benchmarks [FAMILY ...]` prints the tables of docs/performance.md."""

import importlib
import sys

FAMILIES = {
    "setup": "Setup queue",
    "hysteresis": "Hysteresis queue",
    "loss": "Loss systems",
    "shortest": "Shortest queue",
    "general": "Your own model",
    "study": "Sweeps and optimisation",
}

if unknown := set(sys.argv[1:]) - FAMILIES.keys():
    sys.exit(f"unknown benchmark {min(unknown)!r}; choose from: {', '.join(FAMILIES)}")
for family in sys.argv[1:] or FAMILIES:
    print(f"## {FAMILIES[family]}\n\n| Case | Measured | Target | Met |\n|---|---|---|---|")
    for row in importlib.import_module(f"benchmarks.{family}").rows():
        met = {True: "yes", False: "**no**", None: ""}[row.met]
        print(f"| {row.case} | {row.measured} | {row.target} | {met} |", flush=True)
    print()

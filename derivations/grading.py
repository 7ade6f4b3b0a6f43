"""The grading: its exact solution, both bounds with their proofs, and Table 1 of its source."""

from decimal import Decimal

from closedform import Grading, PhaseType, latex_table

TITLE = "A grading and its job-local-balance bounds"
VARIANTS = ("lower", "exact", "upper")
# By load: the lower, exact and upper values of stream 1, then of stream 2.
PRINTED = {
    "0.05": "0.0012 0.003 0.004 0.048 0.050 0.09",
    "0.1": "0.005 0.012 0.015 0.09 0.098 0.166",
    "0.5": "0.076 0.152 0.166 0.333 0.394 0.500",
    "1": "0.200 0.318 0.333 0.500 0.591 0.667",
    "2.5": "0.471 0.587 0.595 0.714 0.804 0.833",
    "5": "0.676 0.755 0.758 0.833 0.899 0.909",
    "7.5": "0.768 0.826 0.827 0.882 0.932 0.938",
    "10": "0.820 0.865 0.86 0.909 0.949 0.952",
    "15": "0.876 0.907 0.907 0.936 0.966 0.968",
}
SERVICES = (
    PhaseType.erlang(4),
    PhaseType.coxian([4, 1], ["0.2"]),
    PhaseType.hyperexponential(["0.9", "0.1"], [3, "1/7"]),
)


def compared(stream: int) -> list[tuple[str, str, Decimal, Decimal]]:
    """(load, variant, printed, computed) for each entry of one stream."""
    entries = []
    for load, row in PRINTED.items():
        for variant, printed in zip(VARIANTS, row.split()[3 * stream - 3 : 3 * stream], strict=True):
            solution = Grading(arrival_rate=load, service_rate=1, variant=variant).solve()
            entries.append((load, variant, Decimal(printed), Decimal(solution[f"loss_probability_{stream}"])))
    return entries


def misprints() -> list[tuple[int, str, str, Decimal, str]]:
    """The entries that are off by more than one unit in their last place."""
    return [
        (stream, load, variant, printed, f"{computed:.5f}")
        for stream in (1, 2)
        for load, variant, printed, computed in compared(stream)
        if abs(printed - computed) > Decimal(1).scaleb(printed.as_tuple().exponent)
    ]


def published(stream: int) -> str:
    rows = {load: [load] for load in PRINTED}
    for load, _, printed, computed in compared(stream):
        rows[load] += [f"{computed:.5f}", str(printed)]
    header = ["load", *(word for variant in VARIANTS for word in (variant, "printed"))]
    return latex_table(header, rows.values(), f"The loss probability of stream {stream}")


def insensitivity() -> str:
    rows = []
    for service in SERVICES:
        study = Grading(arrival_rate="1/2", service_rate=1).insensitivity(service)
        values = {(row.measure[-1], row.model): row.phase_type for row in study.comparisons}
        rows.append([str(service), *(f"{values[stream, v]:.6f}" for stream in "12" for v in VARIANTS)])
    header = ["service", *(f"{variant} {stream}" for stream in "12" for variant in VARIANTS)]
    return latex_table(header, rows, "Both streams at load 1/2, by the reference solver")


def fragment() -> str:
    return "\n".join(
        [
            Grading().derive().latex(prefix="grading"),
            r"\subsection*{The published Table 1}",
            published(1),
            published(2),
            latex_table(
                ["stream", "load", "value", "printed", "computed"],
                misprints(),
                "Entries that differ by more than one unit in the last place",
            ),
            r"\subsection*{Other service distributions}",
            "With the mean held fixed, the real grading moves and the bound models do not.\n",
            insensitivity(),
        ]
    )

"""Cases in which Golubchik and Lui's bound models lie on the wrong side of the exact model."""

from closedform import HysteresisQueue, latex_table

TITLE = "Threshold queue with hysteresis: the published bounds can fail"

# (forward, reverse, arrival rate, setup rate), with a service rate of 1.
CASES = [
    ("8,9", "1,2", "2", "1"),
    ("28,29", "2,4", "2", "0.1"),
    ("7,8,9,11", "1,2,3,5", "2.8", "0.1"),
    ("32,33,38,43", "1,3,4,5", "3.5", "5"),
    ("72,87,90", "7,9,16", "2.9", "1"),
]
MEASURE = "mean_response_time"
REASON = r"""
Theorem 4 and Corollary 1 of the 2002 paper say that upper1 has stochastically more jobs than the exact model,
and so a longer mean response time; the like is claimed of the other three models. The proof couples the two
systems, and assumes that the slowed one never has more active servers. But with more jobs it reaches the next
forward threshold sooner. It then calls for a server that the exact system does not, and hysteresis keeps
that server on until the queue has drained to the reverse threshold.

Each table has proven enclosures of the mean response time, for $\mu = 1$. That of a violated bound is
disjoint from that of the exact model, and on the wrong side of it.
"""


def queue(forward: str, reverse: str, arrival: str, setup: str) -> HysteresisQueue:
    return HysteresisQueue(
        forward=forward, reverse=reverse, arrival_rate=arrival, service_rate=1, setup_rate=setup
    )


def fragment() -> str:
    parts = [REASON]
    for case in CASES:
        bounds = queue(*case).bounds(digits=10)
        models = [("exact", bounds.enclosures[MEASURE], "")]
        models += [(b.name, b.enclosure, b.gap) for b in bounds.violated if b.measure == MEASURE]
        rows = [
            row
            for name, (low, high), gap in models
            for row in ((name, f"from {low}", gap), ("", f"to {high}", ""))
        ]
        caption = "F = ({}), R = ({}), λ = {}, α = {}".format(*(text.replace(",", ", ") for text in case))
        parts.append(latex_table(["Model", "Enclosure", "Relative gap"], rows, caption))
    return "\n".join(parts)

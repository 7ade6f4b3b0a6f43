"""Erlang's loss formula for any number of servers, and a table for sizing with loss or with delay."""

from closedform import ErlangDelay, ErlangLoss, latex_table

TITLE = "Erlang's loss formula"
SERVERS = (1, 2, 5, 15, 100, 10_000, 1_000_000)
TARGETS = ("0.01", "0.001")


def fragment() -> str:
    header = ["servers", *(f"{kind} {target}" for kind in ("loss", "wait") for target in TARGETS)]
    rows = [
        [
            c,
            *(
                model(servers=c).most_load(t, digits=8)
                for model in (ErlangLoss, ErlangDelay)
                for t in TARGETS
            ),
        ]
        for c in SERVERS
    ]
    return "\n".join(
        [
            ErlangLoss().derive().latex(prefix="erlang"),
            r"\subsection*{Sizing}",
            latex_table(header, rows, "The most load, in erlangs, for a probability of loss or of waiting"),
        ]
    )

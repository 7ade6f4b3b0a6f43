"""Erlang's delay formula and its means, for any number of servers."""

from closedform import ErlangDelay

TITLE = "Erlang's delay formula"


def fragment() -> str:
    return ErlangDelay().derive().latex(prefix="erlang_delay")

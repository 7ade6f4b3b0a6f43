"""The recursions of M/M/c/Setup for any number of servers."""

from closedform import Diagram, SetupQueue

TITLE = "The setup queue with any number of servers"


def fragment() -> str:
    picture = Diagram(SetupQueue(servers=3)).tikz()
    return f"The diagram is for three servers.\n{picture}\n{SetupQueue().derive().latex(prefix='setup')}"

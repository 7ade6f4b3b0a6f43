"""The class of each kind of queue: the common rules, with the parameters that its notation calls for."""

from functools import cache
from typing import Any

from closedform.core.parameters import Count, Parameter, Rate
from closedform.kendall.batches import LARGEST, batch_parameters
from closedform.kendall.examples import example_of
from closedform.kendall.laws import LISTS, parameters_of
from closedform.kendall.notation import Kind, Side, is_notation, read
from closedform.kendall.rules import Deserted, KendallQueue

MAX_COUNT = 100_000


def _law(side: Side, name: str, help: str) -> dict[str, Parameter]:
    rate = Rate(help + " A law with rates of its own is scaled to it." * (side.law in LISTS))
    rate.unless = tuple(f"{name}_{key}" for key in LISTS.get(side.law, ()))
    return {f"{name}_rate": rate, **parameters_of(side, name)}


def _parameters(kind: Kind) -> dict[str, Parameter]:
    found: dict[str, Parameter] = {}
    c, k, n = tuple(kind.letters)
    if kind.servers != "inf":
        found["servers"] = Count("Servers.", symbol=c, maximum=MAX_COUNT)
    if kind.room == "K":
        found["capacity"] = Count("The most jobs, with those in service.", symbol=k, maximum=MAX_COUNT)
    if kind.has_population:
        found["population"] = Count("The jobs that there are, inside or out.", symbol=n, maximum=MAX_COUNT)
    who = "Batches" if kind.arrival.batch else "Arrivals"
    found |= _law(
        kind.arrival, "arrival", f"{who} per unit of time{', of one member outside' * kind.has_population}."
    )
    found |= _law(kind.service, "service", "One over the mean of a whole service time.")
    found |= batch_parameters(kind.arrival.batch)
    if kind.service.batch:
        found["service_batch_size"] = Count("The most jobs that a server takes at once.", maximum=LARGEST)
    if kind.has_setup:
        found["setup_rate"] = Rate("One over the mean time that a server takes to start.")
    if kind.has_abandonment:
        found["abandonment_rate"] = Rate("One over the mean patience of a job that waits.", symbol="theta")
    return found


@cache
def class_of(kind: Kind) -> type[KendallQueue]:
    name, parameters = str(kind), _parameters(kind)
    members = {
        "__module__": __name__,
        "kind": kind,
        "title": f"The {name} queue",
        "example": example_of(kind, parameters),
    }
    return type(
        name, (KendallQueue,), members | parameters, method=Deserted if kind.has_abandonment else None
    )


def __getattr__(name: str) -> Any:
    """Pickle asks for a class by its name, which is its notation."""
    if not is_notation(name):
        raise AttributeError(name)
    return class_of(read(name)[0])

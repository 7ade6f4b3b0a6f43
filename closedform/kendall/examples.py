"""The options of a call that works, for the help of any queue in Kendall's notation."""

import re
from collections.abc import Collection, Mapping

from closedform.core.parameters import option
from closedform.kendall.notation import Kind, Side

_VALUES = {
    "servers": "2",
    "capacity": "5",
    "population": "6",
    "arrival_rate": "0.5",
    "service_rate": "4",
    "setup_rate": "1",
    "abandonment_rate": "1",
    "service_batch_size": "2",
}


def _law(side: Side) -> dict[str, str]:
    if side.law == "MAP":
        return {"d0": "'-3,1;1,-2'", "d1": "'2,0;0,1'"}
    if side.law in ("M", "E"):
        return {"stages": "2"} if side.law == "E" and not side.phases else {}
    if side.phases in (0, 2):
        return {"scv": "2"}
    chances = [f"1/{side.phases}"] * (side.phases - (side.law == "C"))
    return {
        "rates": ",".join(map(str, range(1, side.phases + 1))),
        "probabilities": ",".join(chances) or "''",
    }


def example_of(kind: Kind, parameters: Collection[str]) -> str:
    values = {name: _VALUES[name] for name in parameters if name in _VALUES}
    for name, side in (("arrival", kind.arrival), ("service", kind.service)):
        values |= {f"{name}_{key}": value for key, value in _law(side).items()}
    if kind.arrival.batch:
        values["batch_size" if kind.arrival.batch == "X" else "mean_batch_size"] = "2"
    return " ".join(f"{option(name)} {value}" for name, value in values.items())


def is_sure(command: str, kind: Kind) -> bool:
    """Whether a command works on every queue of a kind. Many have no formula, picture or law of the wait."""
    if command in ("derive", "codegen", "limit", "derivative", "diagram"):
        return str(kind.arrival) == str(kind.service) == "M" and not (kind.has_setup or kind.has_abandonment)
    if command == "most-load" and (
        kind.room or kind.has_population or kind.has_abandonment or kind.servers == "inf"
    ):
        return False
    if command in ("waiting-time", "response-time", "passage-time", "fewest-servers", "most-load"):
        return not (kind.arrival.batch == "Geo" or kind.service.law == "MAP")
    return True


def beside(example: str, counts: Mapping[str, int]) -> str | None:
    """Without the counts that the notation gives, and with values that suit those."""
    servers = counts.get("servers", min(2, *(counts.get(name, 2) for name in ("capacity", "population"))))
    if "--servers 2:" in example and (servers < 2 or "servers" in counts):
        return None
    for name in counts:
        example = re.sub(rf"{option(name)} \S+ ?", "", example)
    values = {"capacity": str(servers + 3), "population": str(counts.get("capacity", servers + 3) + 1)}
    if "servers" in counts or "batch_size" in counts:
        values["arrival_rate"] = f"1/{2 * counts.get('batch_size', 1)}"
    if servers < 2:
        values["servers"] = "1"
    for name, value in values.items():
        example = re.sub(rf"({option(name)} (?:\S+,)?)\S+", rf"\g<1>{value}", example)
    return example

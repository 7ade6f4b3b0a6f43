"""The built-in models, by their names on the command line. Each is imported only when asked for."""

import importlib

from numeric.errors import matching, unknown
lazy from closedform.model import Model

REGISTRY = {
    "setup": ("setup", "SetupQueue"),
    "hysteresis": ("hysteresis", "HysteresisQueue"),
    "erlang-loss": ("loss", "ErlangLoss"),
    "erlang-delay": ("loss", "ErlangDelay"),
    "erlang-a": ("loss", "ErlangA"),
    "grading": ("loss", "Grading"),
    "overflow": ("loss", "Overflow"),
    "shortest-queue": ("shortest", "ShortestQueue"),
    "qbd": ("blocks", "QBD"),
}
CUSTOMARY = {"erlang-b": "erlang-loss", "erlang-c": "erlang-delay", "jsq": "shortest-queue"}


def registered(text: str) -> str | None:
    """The name in the registry that is meant, by any of a model's names."""
    names = {**{kind: name for name, (_, kind) in REGISTRY.items()}, **CUSTOMARY}
    return matching(text, REGISTRY) or names.get(matching(text, names) or "")


def built_in(text: str) -> type[Model]:
    if (name := registered(text)) is None:
        raise unknown(
            "model", text, [*REGISTRY, *CUSTOMARY, "M/M/c", "FILE.py:ClassName", "FILE.csv", "FILE.prism"]
        )
    family, class_name = REGISTRY[name]
    found: type[Model] = getattr(importlib.import_module(f"closedform.models.{family}"), class_name)
    return found

"""The symbols that a derivation prints for a model's parameters."""

from closedform.core.steps import Expr, Sheet
from closedform.model import Model


def parameter_symbols(sheet: Sheet, model: Model, *names: str) -> list[Expr]:
    """A parameter that was left out has its own symbol. One that was given is defined in the current step."""
    return [
        getattr(model, name)
        if name in model.left_out
        else sheet.let(str(model.parameters[name].symbol), getattr(model, name), key=name)
        for name in names
    ]

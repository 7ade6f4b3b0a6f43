"""The values of a model's parameters: exact numbers, or symbols for those that were left out."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

lazy import sympy

from closedform.core.parameters import CUSTOMARY_SYMBOLS, LEFT_OUT, Moment, Parameter, read_as
from closedform.core.units import Timed, common_unit, number_in, settled_in, unit_note
from numeric.errors import InputError, unknown
from numeric.numbers.exact import is_symbolic, written


def read_in(unit: str | None, name: str, value: Any) -> Any:
    """A rate or a time as a number in a model's unit. It must have a unit just if the model has one."""
    if isinstance(value, Timed) and not unit:
        raise InputError(
            f"{name} = {value} has a unit, but the model's rates have none; give them theirs too"
        )
    if unit and value and not isinstance(value, Timed):
        raise InputError(
            f"{name} = {written(value)} has no unit, but the model's rates have; give it its own"
        )
    return number_in(unit, value)


class Setting:
    def __init__(self, parameters: Mapping[str, Parameter], values: Mapping[str, Any]) -> None:
        self.parameters = parameters
        self.given: dict[str, Any] = {}
        self.own_symbols: dict[str, Any] = {}
        for name in values.keys() - parameters.keys():
            raise unknown("parameter", name, parameters)
        for name, kind in parameters.items():
            if values.get(name) is not None:
                value = kind.read(values[name])
                (self.own_symbols if is_symbolic(value) else self.given)[name] = value
            elif kind.default is not LEFT_OUT:
                self.given[name] = kind.preset
            elif any(values.get(other) is not None for other in kind.unless):
                self.given[name] = None
            elif not kind.assumptions:
                raise InputError(f"{name} is missing: give {kind.flag}{kind.metavar}, or {name}= in Python")
        self.unit = common_unit({n: value for n, value in self.given.items() if parameters[n].dimension})
        """Of time, if the values came with one. `given` holds plain numbers in it."""
        if self.unit:
            self.given = {name: number_in(self.unit, value) for name, value in self.given.items()}
        self.remarks = [unit_note(self.unit)] if self.unit else []

    def with_units(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Values of parameters, with this setting's unit on those that are plain numbers."""
        if not self.unit:
            return dict(values)
        return {n: settled_in(self.unit, self.parameters[n].dimension, v) for n, v in values.items()}

    @property
    def stated(self) -> dict[str, Any]:
        """The values that make the same setting."""
        return self.with_units(self.given) | self.own_symbols

    def time(self, name: str, given: Any) -> Any:
        """A time of 0 or more, in this setting's unit."""
        return read_in(self.unit, name, read_as(name, Moment(), given))

    def __getitem__(self, name: str) -> Any:
        return self.given[name] if name in self.given else self.symbols[name]

    @property
    def left_out(self) -> list[str]:
        """The names of the parameters that are symbols: the three customary rates first."""
        if self.given.keys() == self.parameters.keys():
            return []
        names = dict.fromkeys([*CUSTOMARY_SYMBOLS, *self.parameters])
        return [name for name in names if name in self.parameters and name not in self.given]

    @cached_property
    def symbols(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        taken = [symbol.name for symbol in self.own_symbols.values()]
        if len(set(taken)) < len(taken):
            raise InputError(
                f"two parameters share a symbol among {', '.join(self.own_symbols)}; give each its own"
            )
        for name in self.left_out:
            kind, text = self.parameters[name], str(self.parameters[name].symbol)
            while text in taken:
                text += "'"
            found[name] = self.own_symbols.get(name, sympy.Symbol(text, **kind.assumptions))
            taken.append(found[name].name)
        return found

    @property
    def edges(self) -> dict[Any, tuple[int, ...]]:
        """The symbols whose range has ends, with those ends."""
        return {
            symbol: ends for name, symbol in self.symbols.items() if (ends := self.parameters[name].edges)
        }

    def require_numbers(self, purpose: str, *names: str) -> None:
        """Of the parameters named, or else of all."""
        if missing := [name for name in self.left_out if name in names or not names]:
            options = " and ".join(f"{name} ({self.parameters[name].flag.strip()})" for name in missing)
            advice = "" if names else "; only derive and verify take symbols"
            raise InputError(f"{purpose} needs a number for {options}{advice}")

    def texts(self, defaults: bool = True) -> dict[str, str]:
        """The parameters that have values, as the command line takes them."""
        return {
            name: self.parameters[name].text(value)
            for name, value in self.with_units(self.given).items()
            if value is not None and (defaults or value != self.parameters[name].preset)
        }

"""Model classes that are made from a file. They have no module, so they are pickled as what was read."""

import copyreg
import weakref
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

from closedform.core.parameters import Parameter, Rate
from closedform.model import RULES, Model
from numeric.errors import InputError
from numeric.numbers.exact import Exact
lazy from closedform.grammar.words import words

_MADE: weakref.WeakValueDictionary[str, type[FileModel]] = weakref.WeakValueDictionary()


class Named(Parameter):
    """A parameter of a file. Its symbol is its name there."""

    @property
    def flag(self) -> str:
        return f"--const {self.symbol}="


class Real(Named, Rate):
    """Any number. As a symbol it is taken to be positive."""

    def convert(self, value: Any) -> Exact:
        return Exact.of(value)


class Description(Protocol):
    """What a reader found in a file, as plain data."""

    @property
    def base(self) -> type[FileModel]:
        """The class whose rules interpret it."""

    def parameters(self) -> Mapping[str, Parameter]:
        """By the names that the file gives them."""


class _Made(type):
    pass


class FileModel(Model):
    """The base of the models that `load_model` returns."""

    _description: ClassVar[Any]
    _spellings: ClassVar[dict[str, str]]
    """From a name in the file to that of its parameter, which differs if the class has a use for it."""
    _recipe: ClassVar[tuple[Any, ...]]

    @classmethod
    def _parameter(cls, name: str) -> str:
        """`lambda_` stands for lambda, which Python does not take as the name of an argument."""
        if name in cls._spellings or name in cls.parameters:
            return cls._spellings.get(name, name)
        plain = "".join(word.text for word in words(name[:100]))  # μ₁ is mu_1, as in the file.
        return cls._spellings.get(name.removesuffix("_"), cls._spellings.get(plain, name))

    def __init__(self, /, **values: Any) -> None:
        named = {self._parameter(name): value for name, value in values.items() if value is not None}
        if len(named) < sum(value is not None for value in values.values()):
            raise InputError(f"one parameter is given twice among {', '.join(values)}")
        super().__init__(**named)

    def replace(self, /, **changes: Any) -> Any:
        return super().replace(**{self._parameter(name): value for name, value in changes.items()})


def parameter_name(kind: Any, name: str) -> str:
    """The parameter that a name in the file has become."""
    return str(kind._parameter(name))  # noqa: SLF001


def made(key: str, name: str, source: str, description: Description) -> type[FileModel]:
    """The class of a description. One `key` has one class, so that a model equals its pickled copy."""
    if kind := _MADE.get(key):
        return kind
    base, parameters, spellings = description.base, description.parameters(), dict[str, str]()
    reserved = {*dir(base), *RULES, *FileModel.__annotations__, "discrete", "condition", "self"}
    for own, parameter in parameters.items():
        spelling, parameter.symbol = own, own
        while (
            spelling in reserved or spelling.startswith("_") or (spelling != own and spelling in parameters)
        ):
            spelling = f"c{spelling}" if spelling.startswith("_") else f"{spelling}_"
        reserved.add(spelling)
        spellings[own] = spelling
    members = {
        "__module__": __name__,
        "__source__": source,
        "name": name,
        "_description": description,
        "_spellings": spellings,
        "_recipe": (key, name, source, description),
    }
    kind = _MADE[key] = _Made(  # type: ignore[assignment]
        base.__name__, (base,), members | {spellings[own]: one for own, one in parameters.items()}
    )
    return kind  # type: ignore[return-value]


def _reduced(kind: type) -> Any:
    return made, vars(kind)["_recipe"]


copyreg.pickle(_Made, _reduced)

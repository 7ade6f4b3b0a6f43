"""The commands that take a formula further: limit and derivative."""

from collections.abc import Mapping
from typing import Any

import click

from closedform.cli.actions import DIGITS, JSON, Action, print_json
from closedform.cli.formulas import TIME_LIMIT, without_rates
from closedform.core.aliases import name_among
from closedform.core.parameters import read_digits
from closedform.model import Model
from numeric.errors import InputError, matching
lazy from closedform.results.derivation import Derivation
lazy from closedform.results.form import Form

OPTIONS = [
    click.Option(["--measure"], metavar="NAME", help="[default: the model's first]"),
    click.Option(
        ["--parameter"],
        metavar="NAME",
        default="arrival_rate",
        help="The one that varies. [default: arrival_rate]",
    ),
    click.Option(
        ["--format"],
        type=click.Choice(["text", "latex", "markdown"], case_sensitive=False),
        help="[default: text]",
    ),
    DIGITS,
    JSON,
    TIME_LIMIT,
]
TO = click.Option(
    ["--to"],
    metavar="LIMIT",
    default="edge",
    help="0, infinity, 1 for a probability, or the edge of stability. [default: edge]",
)


def _question(formulas: Derivation, measure: str | None, parameter: str) -> tuple[str, str]:
    name = parameter.lstrip("-").replace("-", "_")
    measure = matching(measure, formulas.measures) or measure or next(iter(formulas.measures), "")
    return measure, name_among(name, formulas.model.parameters) or name


def _show(
    model: Model,
    asked: Mapping[str, str],
    forms: Mapping[str, Form],
    format: str | None,
    digits: Any,
    as_json: bool,
) -> None:
    digits = None if digits is None else read_digits(digits)
    if as_json and format:
        raise InputError(f"--json does not go with --format {format}; drop one of the two")
    if as_json:
        print_json(
            model, {**asked, **{key: form.as_json(digits) for key, form in forms.items()}}, digits is not None
        )
    else:
        click.echo(
            "\n\n".join(getattr(form, format or "text")(digits=digits).rstrip() for form in forms.values())
        )


def limit(
    kind: type[Model],
    texts: dict[str, str],
    measure: str | None,
    parameter: str,
    to: str,
    time_limit: Any,
    **output: Any,
) -> None:
    formulas = (model := kind(**texts)).derive(time_limit)
    measure, parameter = _question(formulas, measure, parameter)
    forms = {
        "limit": formulas.limit(measure, parameter, to),
        "leading_term": formulas.leading_term(measure, parameter, to),
    }
    if forms["limit"].expression == forms["leading_term"].expression and not output["as_json"]:
        del forms["leading_term"]
    _show(model, {"measure": measure, "parameter": parameter, "to": to}, forms, **output)


def derivative(
    kind: type[Model],
    texts: dict[str, str],
    measure: str | None,
    parameter: str,
    time_limit: Any,
    **output: Any,
) -> None:
    formulas = (model := kind(**texts)).derive(time_limit)
    measure, parameter = _question(formulas, measure, parameter)
    forms = {"derivative": formulas.derivative(measure, parameter)}
    _show(model, {"measure": measure, "parameter": parameter}, forms, **output)


def _has_arrivals(model: type[Model]) -> bool:
    return "arrival_rate" in model.parameters


ACTIONS = {
    "limit": Action(
        "Give a measure's limit and leading term as one parameter tends to an end of its range.",
        limit,
        [*OPTIONS[:2], TO, *OPTIONS[2:]],
        lambda model: f"{without_rates(model)} --to 0".strip() if _has_arrivals(model) else None,
    ),
    "derivative": Action(
        "Give a measure's derivative in one parameter.",
        derivative,
        OPTIONS,
        lambda model: model.example if _has_arrivals(model) else None,
    ),
}

"""The commands about time: waiting-time, response-time, passage-time and transient."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import click

from closedform.cases.overload import any_load
from closedform.cli.actions import DIGITS, JSON, Action, print_json
from closedform.model import Model
from closedform.times.line import has_line
from numeric.errors import InputError, NoClosedFormError
lazy from closedform.results import law
lazy from closedform.results.law import Law
lazy from closedform.results.transient import transient

CERTIFY = click.Option(["--certify"], is_flag=True, help="Add a proven enclosure of each value.")
FROM = click.Option(["--from", "start"], metavar="STATE", help="Start here. [default: the model's start]")
TO = click.Option(["--to"], metavar="CONDITION", help='A condition, such as "jobs >= 12", or a state.')
PLOT = click.Option(["--plot"], metavar="FILE", help="Draw the density and the tail (.png, .svg, .pdf).")
OF = click.Option(
    ["--of"],
    metavar="all|served|patient",
    help="Where jobs give up: all jobs, those served, or one that never would. [default: all]",
)
ASKED = {
    "tail": ("T", "Add the probability of a time above T."),
    "quantile": ("P", "Add the time that is kept with probability P."),
    "moment": ("K", "Add the mean of the K-th power."),
    "density": ("T", "Add the density at T."),
}


def law_of(
    name: str, kind: type[Model], texts: dict[str, str], digits: Any = None, certify: bool = False, **own: Any
) -> Law:
    with any_load(name == "passage-time"):
        model = kind(**texts)
    if own.get("to", "") is None:
        raise InputError('to is missing: give --to CONDITION, as in --to "jobs >= 12"')
    given = {key: text for key, text in own.items() if text is not None}
    found: Law = getattr(law, name.replace("-", "_"))(model, digits=digits, certify=certify, **given)
    return found


def _law(name: str, kind: type[Model], texts: dict[str, str], as_json: bool, **options: Any) -> None:
    asked = {key: options.pop(key) for key in ASKED}
    plot = options.pop("plot")
    law = law_of(name, kind, texts, **options)
    text, content = law.report(asked)
    if plot is not None:
        law.plot(plot)
    if as_json:
        print_json(law.model, content, law.digits is not None)
    else:
        click.echo(text)


def _transient(
    kind: type[Model], texts: dict[str, str], at: Sequence[str], as_json: bool, **options: Any
) -> None:
    with any_load():
        model = kind(**texts)
    found = transient(model, at, **options)
    if as_json:
        print_json(found.model, found.as_json(), found.digits is not None)
    else:
        click.echo(found)


def _with_line(model: type[Model]) -> str | None:
    return f"{model.example} --tail 1 --quantile 0.99" if has_line(model) else None


def _passage_example(model: type[Model]) -> str:
    return f"{model.example} --to 'state[0] >= 1' --tail 1"


def _action(name: str, help: str, own: list[click.Option], example: Callable[..., str | None]) -> Action:
    asked = [
        click.Option([f"--{key}"], metavar=metavar, multiple=True, help=f"{text} May be repeated.")
        for key, (metavar, text) in ASKED.items()
    ]
    return Action(help, partial(_law, name), [*own, *asked, PLOT, DIGITS, CERTIFY, JSON], example)


LAWS = {
    "waiting-time": ("Print the law of the time until a job's service starts.", [OF], _with_line),
    "response-time": ("Print the law of the time until a job leaves.", [OF], _with_line),
    "passage-time": ("Print the law of the time until a condition holds.", [TO, FROM], _passage_example),
}
ACTIONS = {name: _action(name, *parts) for name, parts in LAWS.items()} | {
    "transient": Action(
        "Print the measures at given times after a given state.",
        _transient,
        [
            click.Option(["--at"], metavar="T", multiple=True, help="A time. May be repeated."),
            FROM,
            DIGITS,
            CERTIFY,
            JSON,
        ],
        lambda model: f"{model.example} --at 1",
    )
}


def with_laws(action: Action, needs_formulas: bool) -> Action:
    """A command about a model's formulas, made to serve one of its times as well."""
    options = [
        click.Option(
            ["--law"], type=click.Choice(list(LAWS)), help="Take this time, not the model's measures."
        ),
        click.Option(["--moments"], metavar="K", help="With --law: go up to this moment. [default: 2]"),
        *(option for option in (OF, TO, FROM) if option.name not in {o.name for o in action.options}),
    ]

    def offered(model: type[Model]) -> list[click.Option]:
        """Each gives way to a parameter of the same name."""
        return [o for o in options if not {o.name, o.opts[0][2:]} & model.parameters.keys()]

    def run(kind: type[Model], texts: dict[str, str], **given: Any) -> int | None:
        own = {o: value for o in offered(kind) if (value := given.pop(str(o.name))) is not None}
        law, moments = own.pop(options[0], None), own.pop(options[1], None)
        for option in [*own, *options[1:2] * bool(moments and not law)]:
            if not law or option not in LAWS[law][1]:
                fits = [name for name, parts in LAWS.items() if option in (*parts[1], options[1])]
                raise InputError(f"{option.opts[0]} goes only with --law {' or '.join(fits)}")
        if not law:
            return action.run(kind, texts, **given)
        if needs_formulas and law != "passage-time" and (why := kind.__family__.no_line_formulas):
            raise NoClosedFormError(why)  # Before any parameter is asked for.
        asked: dict[str, Any] = {str(option.name): own.get(option) for option in LAWS[law][1]}
        return action.run(
            lambda **texts: law_of(law, kind, texts, **asked).subject(moments or 2), texts, **given
        )

    return replace(action, run=run, own_options=lambda model: [*action.own_options(model), *offered(model)])

"""What every command has in common: a MODEL, whose options follow from its parameter declarations."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import click

from closedform.cases.family import method_of
from closedform.cases.loads import kinds_of
from closedform.cli.constants import KEY, constants, constants_option
from closedform.cli.forgiving import Forgiving
from closedform.cli.loading import letters_in, model_and_counts
from closedform.core.findings import json_text
from closedform.core.parameters import Parameter, option
from closedform.export import files
from closedform.kendall import with_counts
from closedform.kendall.examples import beside, is_sure
from closedform.kendall.notation import Kind
from closedform.model import Model
from closedform.models import REGISTRY, built_in
from numeric.errors import InputError, ModelError

DIGITS = click.Option(["--digits"], metavar="N", help="Give this many right digits.")
JSON = click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object.")
FILES = [
    ("M/M/c/K", "Any queue in Kendall's notation, such as M/E3/2 or M^X/M/1"),
    ("FILE.py:ClassName", "Your own model"),
    ("FILE.csv", "A matrix or an edge list; also .mtx, .npy, .npz and .mat"),
    ("FILE.prism", "A ctmc model in PRISM's language"),
]


def output_option(help: str) -> click.Option:
    return click.Option(["--output"], metavar="FILE", help=help)


@dataclass(frozen=True)
class Action:
    """One COMMAND. `run(model class, parameter texts, **options)` returns the exit status, or None for 0.

    `example` gives the options of a working call for a model, or None where the command does not apply.
    """

    help: str
    run: Callable[..., int | None]
    options: Sequence[click.Option] = ()
    example: Callable[[type[Model]], str | None] = field(default=lambda model: model.example)
    repeatable: bool = False
    """Whether a model's option may be given several times. Its text is then a tuple."""
    own_options: Callable[[type[Model]], Sequence[click.Option]] = field(default=lambda model: ())


def parameter_option(name: str, kind: Parameter, key: str, multiple: bool = True) -> click.Option:
    default = "" if kind.preset in (None, ()) else f" [default: {kind.text(kind.preset)}]"
    return click.Option(
        [option(name), key], metavar=kind.metavar, help=kind.help + default, multiple=multiple
    )


def _example(line: str) -> str:
    return f"\b\nExample:\n  closedform {line}".rstrip()


class ForModels(click.Group):
    """A command whose subcommands are the models."""

    def __init__(self, name: str, action: Action) -> None:
        super().__init__(name, help=action.help, subcommand_metavar="MODEL [OPTIONS]...")
        self.action = action

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name in REGISTRY if self.action.example(built_in(name)) is not None]

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        names = self.list_commands(ctx)
        rows = [(name, built_in(name).title) for name in names]
        with formatter.section("Models"):
            formatter.write_dl([*rows, *FILES])
        self.epilog = _example(f"{self.name} {names[0]} {self.action.example(built_in(names[0]))}")

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0].startswith("-") and args[0] not in ("--", *ctx.help_option_names):
            raise InputError(
                f"MODEL is missing, and comes before the options: closedform {self.name} MODEL ..."
            )
        return super().parse_args(ctx, args)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        (model, counts), action = model_and_counts(cmd_name), self.action
        by_name = constants_option(model)
        options = [*by_name, *action.own_options(model), *action.options]
        own = {name for declared in options for name in declared.opts} | {"--help"}
        clashing = [name for name in model.parameters if option(name) in own]
        if clashing and not by_name:
            raise ModelError(f"the parameter {clashing[0]} clashes with an option of {self.name}; rename it")
        kinds = {name: kind for name, kind in kinds_of(model).items() if option(name) not in own}
        keys = {name: f"parameter_{n}" for n, name in enumerate(kinds)}

        def call(**given: Any) -> int | None:
            texts = {name: values for name, key in keys.items() if (values := given.pop(key))}
            for name, text in constants(model, given.pop(KEY, ())):
                texts[name] = (*texts.get(name, ()), text)
            if not action.repeatable:
                for name in (name for name, values in texts.items() if len(values) > 1):
                    flag = kinds_of(model)[name].flag.rstrip("= ")
                    raise InputError(f"{flag} is given twice; give it once, or use sweep")
                texts = {name: values[0] for name, values in texts.items()}
            return action.run(model, with_counts(model, counts, texts), **given)

        example = action.example(model) if model.example else None
        if isinstance(kind := vars(model).get("kind"), Kind) and not is_sure(str(self.name), kind):
            example = None
        if example and counts:
            example = beside(example, counts)
        summary = inspect.cleandoc(vars(model).get("__doc__") or model.title).partition("\n\n")[0]
        return Forgiving(
            cmd_name,
            kinds,
            letters_in(cmd_name),
            callback=call,
            params=[
                *(parameter_option(name, kinds[name], key) for name, key in keys.items()),
                *options,
            ],
            help=f"{action.help}\n\n{summary}",
            epilog=None if example is None else _example(f"{self.name} {cmd_name} {example}"),
        )


def deliver(text: str, output: str | None) -> None:
    if output is None:
        click.echo(text, nl=False)
    else:
        files.write(output, text)


def described(model: Model, exactly: bool) -> dict[str, Any]:
    """The keys that begin every JSON answer."""
    case = method_of(model).case
    given = {name: value for name, value in case.given.items() if value is not None}
    return {
        "model": model.name,
        "parameters": {n: model.parameters[n].json(v, exactly) for n, v in given.items()},
        **({"time_unit": case.unit} if case.unit else {}),
    }


def print_json(model: Model, content: Mapping[str, Any], exactly: bool) -> None:
    click.echo(json_text({**described(model, exactly), **content}))

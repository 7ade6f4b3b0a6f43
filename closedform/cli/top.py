"""The `closedform` command, which gathers the commands of all models and those that only some declare."""

from typing import Any

import click

from closedform.cli import analysis, formulas, generator, numbers, studies, times
from closedform.cli.actions import JSON, Action, ForModels, parameter_option, print_json
from closedform.core.commands import Command
from closedform.core.parameters import LEFT_OUT, option
from closedform.model import Model
from closedform.models import REGISTRY, built_in
from closedform.results.sizing import COMMANDS, commands_of
from numeric.errors import InputError, chosen_name, matching

ACTIONS = formulas.ACTIONS | analysis.ACTIONS | numbers.ACTIONS | times.ACTIONS | studies.ACTIONS
ACTIONS |= generator.ACTIONS
ACTIONS |= {
    name: times.with_laws(ACTIONS[name], name != "verify")
    for name in ("derive", "codegen", "verify", "limit", "derivative")
}


def _declared() -> dict[str, Command]:
    return {name: command for model in REGISTRY for name, command in commands_of(built_in(model)).items()}


def _action(name: str, command: Command) -> Action:
    def run(kind: type[Model], texts: dict[str, str], as_json: bool, **options: Any) -> None:
        if name not in commands_of(kind):
            offered = ", ".join(model for model in REGISTRY if name in commands_of(built_in(model)))
            others = ", and other queues with a line and a parameter to size" * (name in COMMANDS)
            raise InputError(f"{name} does not apply to {kind.name}; it takes {offered}{others}")
        own = commands_of(kind)[name]
        for key, declared in own.options.items():
            if options[key] is None and declared.default is LEFT_OUT:
                raise InputError(f"{key} is missing: give {option(key)} {declared.metavar}")
        model = own.make(kind, texts)
        answer = own.run(model, **{k: text for k, text in options.items() if text is not None})
        if as_json:
            answered = getattr(answer, "model", None) or model
            print_json(answered, answer.as_json(), options.get("digits") is not None)
        else:
            click.echo(answer)
        for note in getattr(answer, "notes", ()):
            click.echo(f"note: {note}", err=True)

    def example(model: type[Model]) -> str | None:
        own = commands_of(model).get(name)
        return f"{model.example} {own.example}" if own else None

    def own_options(model: type[Model]) -> list[click.Option]:
        declared = commands_of(model).get(name, command).options
        return [parameter_option(key, kind, key, multiple=False) for key, kind in declared.items()]

    return Action(command.help, run, [JSON], example, own_options=own_options)


class Top(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*ACTIONS, *_declared()]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        name = matching(cmd_name, ACTIONS) or chosen_name("command", cmd_name, self.list_commands(ctx))
        return ForModels(name, ACTIONS.get(name) or _action(name, _declared()[name]))


@click.group(
    cls=Top,
    subcommand_metavar="COMMAND MODEL [OPTIONS]...",
    context_settings={"max_content_width": 100, "help_option_names": ["--help", "-h"]},
    epilog="\b\nExample:\n  closedform derive setup --servers 2",
)
@click.version_option(package_name="closedform")
def closedform() -> None:
    """Derive queueing formulas, check them at high precision, and export them as LaTeX and code.

    `closedform COMMAND --help` lists the models, and `closedform COMMAND MODEL --help` their options.
    """

"""The command that writes a finite model's matrix: generator."""

import click

from closedform.cli.actions import Action, deliver, output_option
from closedform.export import files
from closedform.model import Model
from numeric.errors import InputError
lazy from closedform.study.generator import DELIMITERS, ENDINGS, Generator, ending_of


def generator(
    kind: type[Model], texts: dict[str, str], output: str | None, states: str | None, edges: bool, exact: bool
) -> None:
    if output is not None:
        ending_of(output, ENDINGS)
    if states is not None:
        ending_of(states, tuple(DELIMITERS))
        if output and files.check_writable(output).resolve() == files.check_writable(states).resolve():
            raise InputError(f"--output and --states both name {output!r}; give each a file of its own")
    found = Generator(kind(**texts))
    if output is None:
        deliver(found.csv(edges, exact), None)
    else:
        found.save(output, edges, exact)
    if states is not None:
        found.save_states(states)
    for note in found.notes:
        click.echo(f"note: {note}", err=True)


ACTIONS = {
    "generator": Action(
        "Write a finite model's matrix of rates. It is printed as CSV.",
        generator,
        [
            output_option("Write text (.csv, .tsv), Matrix Market (.mtx), or .npy, .npz or .mat."),
            click.Option(["--edges"], is_flag=True, help="Write the columns from, to and rate instead."),
            click.Option(["--exact"], is_flag=True, help="Write fractions instead of decimals."),
            click.Option(["--states"], metavar="FILE", help="Also write a table of the states (.csv, .tsv)."),
        ],
        lambda model: model.example if model.__family__.finite else None,
    ),
}

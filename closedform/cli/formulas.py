"""The commands that print a derivation: derive and codegen."""

from pathlib import Path
from typing import Any

import click

from closedform.cli.actions import Action, deliver, output_option
from closedform.export import files
from closedform.model import Model
from numeric.errors import InputError
lazy from closedform.export.code.identifiers import function_name
lazy from closedform.export.documents import save_latex
lazy from closedform.results.derivation import FORMATS

TIME_LIMIT = click.Option(
    ["--time-limit"], metavar="SECONDS", help="Stop open-ended algebra after this long."
)
SUFFIXES = {".c": "c", ".h": "c", ".m": "matlab"}
LANGUAGES = ["python", "mpmath", "c", "matlab"]


def derive(
    kind: type[Model],
    texts: dict[str, str],
    format: str | None,
    output: str | None,
    formula: str | None,
    time_limit: Any,
    method: str | None = None,
    prefix: str | None = None,
    **view: bool,
) -> None:
    implied = None if output is None else FORMATS.get(files.check_writable(output).suffix.lower())
    if format and implied and format != implied.replace("pdf", "latex"):
        raise InputError(f"output = {output!r} does not suit --format {format}; drop one of the two")
    format = implied or format or "text"
    if prefix is not None and format not in ("latex", "pdf"):
        raise InputError("--prefix is for the labels of LaTeX; add --format latex, or drop it")
    derivation = kind(**texts).derive(time_limit, method)
    if format in ("latex", "pdf"):
        text = derivation.latex(formula, implied is not None, prefix, **view)
    else:
        text = getattr(derivation, format)(formula, **view)
    if format == "pdf" and output:
        save_latex(output, text)
    else:
        deliver(text, output)


def codegen(
    kind: type[Model],
    texts: dict[str, str],
    language: str | None,
    name: str | None,
    output: str | None,
    time_limit: Any,
) -> None:
    suffix = "" if output is None else Path(files.check_writable(output)).suffix
    language = language or SUFFIXES.get(suffix, "python")
    if language == "matlab" and output and suffix == ".m":
        stem = Path(output).stem
        if name not in (None, stem):
            raise InputError(
                f"name = {name!r} does not suit output = {output!r}: MATLAB calls a function by its file's "
                f"name; drop --name, or write to {name}.m"
            )
        try:
            name = function_name(stem, language)
        except InputError as error:
            raise InputError(f"a MATLAB function takes the name of its file, and {error}") from None
    name = function_name("evaluate" if name is None else name, language)
    deliver(kind(**texts).derive(time_limit).code(language, name), output)


def reading_options(model: type[Model]) -> list[click.Option]:
    """Each gives way to a parameter of the same name."""
    routes = model.__family__.routes
    options = [
        click.Option(["--summary"], is_flag=True, help="Print the results alone."),
        click.Option(["--steps"], is_flag=True, help="List every step too."),
        click.Option(["--prefix"], metavar="TEXT", help="Start LaTeX labels with this."),
    ]
    if routes:
        help = f"The route to the results. [default: {routes[0]}]"
        options.append(click.Option(["--method"], type=click.Choice(routes, case_sensitive=False), help=help))
    return [option for option in options if option.name not in model.parameters]


def without_rates(model: type[Model]) -> str:
    words = model.example.split()
    pairs = zip(words[::2], words[1::2], strict=True)
    return " ".join(f"{flag} {value}" for flag, value in pairs if not flag.endswith("-rate"))


ACTIONS = {
    "derive": Action(
        "Print the derivation. A rate that is left out stays a symbol.",
        derive,
        [
            click.Option(
                ["--format"],
                type=click.Choice(["text", "latex", "markdown"], case_sensitive=False),
                help="[default: text]",
            ),
            output_option("Write here. A .tex file is a whole document; .pdf runs pdflatex."),
            click.Option(["--formula"], metavar="NAME", help="Print this one formula, such as mean_jobs."),
            TIME_LIMIT,
        ],
        without_rates,
        own_options=reading_options,
    ),
    "codegen": Action(
        "Write a function of the parameters that are left out.",
        codegen,
        [
            click.Option(
                ["--language"],
                type=click.Choice(LANGUAGES, case_sensitive=False),
                help="[default: by --output, or python]",
            ),
            click.Option(["--name"], help="The function's name. [default: that of a .m file, or evaluate]"),
            output_option("Write here."),
            TIME_LIMIT,
        ],
        lambda model: f"{without_rates(model)} --language c".strip(),
    ),
}

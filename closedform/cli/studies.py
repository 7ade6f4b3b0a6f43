"""The commands over many settings, and the diagram: sweep, optimize and diagram."""

import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
lazy import multiprocessing
lazy from concurrent.futures import ProcessPoolExecutor

import click

from closedform.cli.actions import DIGITS, JSON, Action, deliver, described, output_option, parameter_option
from closedform.cli.formulas import without_rates
from closedform.cli.loading import model_class
from closedform.core.findings import json_text
from closedform.core.parameters import Count, read_as
from closedform.export import files
from closedform.model import Model
from closedform.study import optimize as optimizing
from closedform.study.grid import Grid
from numeric.errors import InputError, require
lazy from closedform.study.diagram import Diagram
lazy from closedform.study.sweep import WorkerError, sweep_grid
lazy from closedform.study.table import output_kind, written_as

RANGES = (
    "A parameter takes a list (1,2,5) or a range (START:STOP, START:STOP:STEP or log:START:STOP:COUNT). For "
    "one that is itself a list, repeat the option; those repeated equally often move together."
)


def _start_worker(source: str | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what an interrupt means.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if source:
        model_class(source)


@contextmanager
def _workers(jobs: int, kind: type[Model]) -> Iterator[Any]:
    """A pool of local processes, if more than one is asked for. Being terminated counts as an interrupt."""
    source = vars(kind).get("__source__")
    pool = ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(source,)) if jobs > 1 else None
    before, children = (
        signal.signal(signal.SIGTERM, signal.default_int_handler),
        set(multiprocessing.active_children()),
    )
    try:
        yield pool
    finally:
        signal.signal(signal.SIGTERM, before)
        if pool:
            for child in set(multiprocessing.active_children()) - children:
                child.terminate()
            pool.shutdown(cancel_futures=True)


def _is_printed(output: str | None) -> bool:
    """Whether the result takes its printed form: a stream such as /dev/stdout has no ending to go by."""
    return output is None or (files.is_stream(output) and not files.check_writable(output).suffix)


def sweep(kind: type[Model], texts: dict[str, Any], **options: Any) -> int:
    output, asked = options["output"], "json" if options["as_json"] else options["format"]
    printed = _is_printed(output)
    form = (asked or "text") if printed else output_kind(output)
    if asked not in (None, form):
        raise InputError(f"output = {output!r} does not suit the format {asked}; drop one of the two")
    if form == "plot":
        require("matplotlib", "plot")
    figures = options["figures"] and read_as("figures", Count(), options["figures"])
    grid = Grid.of(kind, texts)
    failure = None
    with _workers(read_as("jobs", Count(maximum=256), options["jobs"]), kind) as pool:
        try:
            found = sweep_grid(
                grid,
                options["measure"],
                options["bound"] or options["bounds"],
                options["digits"],
                pool,
                options.get("limits"),
            )
        except WorkerError as error:
            found, failure = error.finished, error
    if printed:
        deliver(written_as(found, form, figures), output)
    elif len(found):
        path = files.check_writable(output)
        # A file is replaced only by a complete result.
        if found.interrupted and path.exists() and not files.is_stream(path):
            output = str(path.with_suffix(f".partial{path.suffix}"))
        found.save(output, figures, options["x"], options["log_y"])
    kept = f"{len(found)} finished rows" + f" are in {output}" * bool(output and len(found))
    if failure:
        raise WorkerError(f"{failure}; {kept}")
    if found.interrupted:
        click.echo(f"interrupted; {kept}", err=True)
    return 130 if found.interrupted else 0


def optimize(
    kind: type[Model],
    texts: dict[str, Any],
    as_json: bool,
    output: str | None,
    **settings: Any,
) -> None:
    as_json = as_json or (output is not None and files.check_writable(output).suffix.lower() == ".json")
    optimum = optimizing.optimize(kind, **texts, **settings)
    text = json_text(described(optimum.model, False) | optimum.as_json()) if as_json else str(optimum)
    deliver(text + "\n", output)


def diagram(kind: type[Model], texts: dict[str, str], up_to: Any, output: str | None) -> None:
    drawing = Diagram(kind(**texts), up_to)
    if output is None or _is_printed(output):
        deliver(drawing.tikz(), output)
    else:
        drawing.save(output)


def _limit_options(model: type[Model], *more: click.Option) -> list[click.Option]:
    """Each gives way to a parameter of the same name."""
    help = 'Such as "waiting_time.quantile(0.99) <= 2". May be repeated.'
    options = [click.Option(["--limit", "limits"], metavar="TEXT", multiple=True, help=help), *more]
    return [o for o in options if not {o.name, o.opts[0][2:]} & model.parameters.keys()]


def _settings(model: type[Model]) -> list[click.Option]:
    settings = optimizing.settings_of(model).items()
    help = 'The price of any measure, as in "waiting_time.tail(2) = 100". May be repeated.'
    return [
        *(parameter_option(name, kind, name, multiple=False) for name, kind in settings),
        *_limit_options(model, click.Option(["--price", "prices"], metavar="TEXT", multiple=True, help=help)),
    ]


def _sweep_example(model: type[Model]) -> str:
    return re.sub(r"(--arrival-rate) (\S+)", r"\1 0.25,\2", model.example)


def _optimize_example(model: type[Model]) -> str | None:
    if family := optimizing.family(model):
        return optimizing.EXAMPLES[family]
    ranged = re.sub(r"--servers \d+", "--servers 2:4", model.example)
    return f"{ranged} --server-price 1" if ranged != model.example else None


ACTIONS = {
    "sweep": Action(
        f"Tabulate or plot measures over ranges of parameters.\n\n{RANGES}",
        sweep,
        [
            click.Option(
                ["--measure"],
                metavar="NAME",
                multiple=True,
                help='Only this measure, such as mean_jobs or "waiting_time.tail(2)". May be repeated.',
            ),
            click.Option(["--bounds"], is_flag=True, help="Add every bound model, with its verdict."),
            click.Option(
                ["--bound"], metavar="NAME", multiple=True, help="Add this bound model. May be repeated."
            ),
            DIGITS,
            click.Option(
                ["--format"],
                type=click.Choice(["text", "csv", "json", "latex"], case_sensitive=False),
                help="[default: text]",
            ),
            JSON,
            output_option("Write a table (.txt, .csv, .json, .tex) or a plot (.png, .svg, .pdf)."),
            click.Option(["--figures"], metavar="N", help="Round text and LaTeX to this many figures."),
            click.Option(
                ["--x"], metavar="PARAMETER", help="Plot against this. [default: the longest range]"
            ),
            click.Option(["--log-y"], is_flag=True, help="Plot on a logarithmic scale."),
            click.Option(["--jobs"], metavar="N", default="1", help="Use this many processes."),
        ],
        _sweep_example,
        repeatable=True,
        own_options=_limit_options,
    ),
    "optimize": Action(
        "Find the setting of least cost.\n\nIt chooses the servers of a setup queue and the thresholds of a "
        f"hysteresis queue. For any model it tries all the settings listed. {RANGES}",
        optimize,
        [JSON, output_option("Write here, as JSON if the name ends in .json.")],
        _optimize_example,
        repeatable=True,
        own_options=_settings,
    ),
    "diagram": Action(
        "Draw the state-transition diagram. It is printed as TikZ.",
        diagram,
        [
            click.Option(
                ["--up-to"], metavar="N", help="The highest level drawn. [default: until the rules repeat]"
            ),
            output_option("Write a document (.tex), bare TikZ (.tikz) or a picture (.png, .svg, .pdf)."),
        ],
        without_rates,
    ),
}

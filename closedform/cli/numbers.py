"""The commands that print numbers and verdicts: solve, verify and bounds."""

from collections.abc import Sequence
from typing import Any

import click

from closedform.cases.states import coordinates_of
from closedform.cli.actions import DIGITS, JSON, Action, print_json
from closedform.core.findings import Check, Report, aligned
from closedform.core.parameters import DEFAULT_DIGITS, Count, read_as
from closedform.model import Model
from closedform.results.solution import shown_values
from numeric.basis import Basis
lazy from closedform.verification.vocabulary import split_claim

MAX_LISTED = 100_000


def solve(
    kind: type[Model],
    texts: dict[str, str],
    digits: Any,
    certify: bool,
    exact: bool,
    state: Sequence[str],
    tail: Sequence[str],
    quantile: Sequence[str],
    distribution: str | None,
    as_json: bool,
) -> None:
    model = kind(**texts)
    last = (
        -1
        if distribution is None
        else read_as("distribution", Count(minimum=0, maximum=MAX_LISTED), distribution)
    )
    solution = model.solve(digits, certify, exact)
    answers = shown_values(solution)[1]
    # Each answer with its JSON key and its label. The largest count goes first, so one sweep serves them all.
    masses = {str(jobs): answers.of_jobs("mass", jobs) for jobs in range(last, -1, -1)}
    asked = {
        ("states", "P(state {})"): {text: answers.of_state(coordinates_of(text)) for text in state},
        ("distribution", "P(N = {})"): dict(reversed(masses.items())),
        ("tails", "P(N > {})"): {text: answers.of_jobs("tail", text) for text in tail},
    }
    quantiles = {text: answers.quantile(text) for text in quantile}
    labelled = [
        (label.format(key), value) for (_, label), values in asked.items() for key, value in values.items()
    ]
    notes = [f"{label} {value.note}" for label, value in labelled if value.note]
    if as_json:
        extra = {
            key: {name: v.json for name, v in values.items()} for (key, _), values in asked.items() if values
        }
        extra |= {"quantiles": quantiles} if quantiles else {}
        notes = solution.notes + notes
        print_json(model, solution.as_json() | extra | {"notes": notes}, exact or solution.digits is not None)
    else:
        click.echo(f"{model.title}: {solution.structure}\n{solution}")
        rows = [(label, value.text) for label, value in labelled]
        if rows := rows + [(f"quantile {text} of N", str(jobs)) for text, jobs in quantiles.items()]:
            click.echo(aligned(rows))
    for note in notes:
        click.echo(f"note: {note}", err=True)


def verify(kind: type[Model], texts: dict[str, str], digits: Any, claim: Sequence[str], as_json: bool) -> int:
    model, digits = kind(**texts), DEFAULT_DIGITS if digits is None else digits
    extra = {}
    if claim:
        verdicts = [model.check(*split_claim(text), digits) for text in claim]
        checks = (
            Check(" ".join(text.split()), v.passed, str(v)) for text, v in zip(claim, verdicts, strict=True)
        )
        basis = Basis(one for verdict in verdicts for one in verdict.basis)
        report, extra = (
            Report(tuple(checks), tuple(f"read as: {v.reading}" for v in verdicts), basis),
            {"claims": [verdict.as_json() for verdict in verdicts]},
        )
    else:
        report = model.verify(digits)
    if as_json:
        print_json(model, report.as_json() | extra, digits is not DEFAULT_DIGITS)
    else:
        click.echo(report)
    return 0 if report.passed else 1


def bounds(kind: type[Model], texts: dict[str, str], digits: Any, as_json: bool) -> None:
    model = kind(**texts)
    found = model.bounds(digits)
    if as_json:
        print_json(model, found.as_json(), digits is not None)
    else:
        click.echo(found)


def _repeated(flag: str, metavar: str, help: str) -> click.Option:
    return click.Option([flag], metavar=metavar, multiple=True, help=f"{help} May be repeated.")


ACTIONS = {
    "solve": Action(
        "Print the measures, in float64 or to any number of digits.",
        solve,
        [
            DIGITS,
            click.Option(["--certify"], is_flag=True, help="Add a proven enclosure of each measure."),
            click.Option(["--exact"], is_flag=True, help="Give fractions, if the measures are rational."),
            _repeated("--state", "A,B,...", "Add this state's probability."),
            _repeated("--tail", "N", "Add the probability of more than N jobs."),
            _repeated("--quantile", "P", "Add this quantile of the number of jobs."),
            click.Option(["--distribution"], metavar="N", help="Add the probabilities of 0 to N jobs."),
            JSON,
        ],
    ),
    "verify": Action(
        "Prove the formulas and check every route against the reference solver.",
        verify,
        [
            click.Option(
                ["--digits"], metavar="N", help=f"Compare to this many digits. [default: {DEFAULT_DIGITS}]"
            ),
            _repeated("--claim", "TEXT", 'Judge your own formula instead, as in "mean_jobs = rho/(1-rho)".'),
            JSON,
        ],
    ),
    "bounds": Action(
        "Print the bounds beside the exact value, each with a verdict.",
        bounds,
        [DIGITS, JSON],
        lambda model: model.example if model.__family__.has_own("bound_models") else None,
    ),
}

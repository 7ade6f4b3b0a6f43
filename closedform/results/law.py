"""The distribution of a waiting, response or passage time."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from closedform.cases.family import method_of
from closedform.cases.overload import any_load
from closedform.core.findings import aligned
from closedform.core.parameters import DEFAULT_DIGITS, read_digits
from closedform.core.values import SHOWN_DIGITS, notes_of
from closedform.times.line import line_of
from closedform.times.statistics import KINDS
from closedform.times.time import Answer, Time, read_argument, read_time
from numeric.basis import Basis
from numeric.errors import InputError, LimitError, shown, unknown
lazy from closedform.core.findings import Report
lazy from closedform.results.law_formulas import LawFormulas, Subject
lazy from closedform.results.law_plot import draw, require_picture
lazy from closedform.times.passage import Passage
lazy from closedform.verification.claims import Verdict

LABELS = {
    "moment": "E[{0}^{1}]",
    "tail": "P({} > {})",
    "head": "P({} <= {})",
    "density": "density at {1}",
    "quantile": "quantile {1}",
    "transform": "transform at {1}",
}
POINTS, PLOTTED_TAIL = 200, 1e-6


def precision_of(digits: Any, certify: bool) -> int | None:
    return read_digits(digits) if digits is not None else DEFAULT_DIGITS if certify else None


def family_of(model: Any) -> Any:
    if isinstance(model, type) or not hasattr(model, "__method__"):
        raise InputError(f"model = {shown(model)} is not a model; make one, as in SetupQueue(servers=2, ...)")
    return method_of(model)


def at_any_load(model: Any, values: Mapping[str, Any]) -> Any:
    """A class of models with these parameters, or a model with these changed. It may be unstable."""
    if isinstance(model, type) and hasattr(model, "__family__"):
        make = model
    elif family_of(model) and values:
        make = model.replace
    else:
        return model
    with any_load():
        return make(**values)


def shown_row(label: str, answer: Answer, basis: Basis, certified: bool) -> list[str]:
    """A label, a value, and its enclosure if that was asked for."""
    if certified and answer.basis.of("cutoff"):
        return [label, answer.value.text, "not certified"]
    if not certified or not answer.value.enclosure:
        return [label, answer.value.text, *[""] * certified]
    return [
        label,
        answer.value.text,
        "{} in [{}, {}]".format(basis.seal("certified"), *answer.value.enclosure),
    ]


class Law:
    """Every number is a float, or an mpmath number right to `digits` digits."""

    def __init__(
        self, model: Any, make: Callable[[Any], Time], digits: Any = None, certify: bool = False
    ) -> None:
        self._make, time = make, make(model)
        self.model, self.time, self.digits, self._certified = (
            model,
            time,
            precision_of(digits, certify),
            certify,
        )
        self._answers: dict[tuple[str, Any], Answer] = {}

    def _answer(self, kind: str, given: Any = None) -> Answer:
        key = kind, read_argument(self.time.method, kind, given) if kind in LABELS else None
        if key not in self._answers:
            self._answers[key] = self.time.answer(*key, self.digits)
        return self._answers[key]

    def _read(self, kind: str, given: Any = None) -> Any:
        answer = self._answer(kind, given)
        (self.time.case.basis | answer.basis).warn(self.digits or SHOWN_DIGITS)
        return answer.value.read(LABELS.get(kind, kind).format(self.time.letter, given))

    @property
    def mean(self) -> Any:
        """Infinite if the time may never end."""
        return self.moment(1)

    @property
    def probability(self) -> Any:
        """That the time ends: below 1 only for a target that may never be reached."""
        return self.transform(0)

    def moment(self, order: Any) -> Any:
        """E[T^order]."""
        return self._read("moment", order)

    def tail(self, time: Any) -> Any:
        """P(T > time), with small relative error however far out."""
        return self._read("tail", time)

    def cdf(self, time: Any) -> Any:
        """P(T ≤ time), not found as 1 − P(T > time)."""
        return self._read("head", time)

    def density(self, time: Any) -> Any:
        """The slope of `cdf`, from the right. It leaves out the chance of a time of zero."""
        return self._read("density", time)

    def quantile(self, probability: Any) -> Any:
        """The least t with P(T ≤ t) ≥ probability."""
        return self._read("quantile", probability)

    def transform(self, s: Any) -> Any:
        """E[exp(−s·T)], for s ≥ 0."""
        return self._read("transform", s)

    def enclosure(self, name: str, at: Any = None) -> tuple[Decimal, Decimal]:
        """Decimals that are proven to hold a value, as in `enclosure("mean")` or `enclosure("tail", 2)`."""
        if not self._certified:
            raise InputError("this law has no enclosures; ask for them with certify=True")
        if name != "mean" and name not in KINDS:
            raise unknown("value", name, ["mean", *KINDS])
        answer = self._answer("moment", 1) if name == "mean" else self._answer(KINDS[name], at)
        if tested := answer.basis.of("cutoff").notes:
            raise InputError(f"{name} cannot be certified: {tested[0]}")
        self.time.case.basis.warn()
        return answer.value.enclosure or (Decimal("inf"), Decimal("inf"))

    def subject(self, moments: Any = 2) -> Subject:
        return Subject(self.model, self._make, moments)

    def derive(self, time_limit: float | None = None, moments: int = 2) -> LawFormulas:
        """Formulas for the first moments, the transform in s and, if that is rational, the tail in t."""
        return self.subject(moments).derive(time_limit)

    def verify(self, digits: int = DEFAULT_DIGITS, derivation: LawFormulas | None = None) -> Report:
        """Hold the numbers and the formulas against the reference solver."""
        return self.subject().verify(digits, derivation)

    def check(self, measure: str, formula: Any, digits: int = DEFAULT_DIGITS) -> Verdict:
        """Judge your own formula for the mean, moment_k, variance, transform in s, or tail in t."""
        return self.subject().check(measure, formula, digits)

    def __reduce__(self) -> tuple[Any, ...]:
        return Law, (self.model, self._make, self.digits, self._certified)

    def plot(self, path: Any = None, until: Any = None) -> Any:
        """The density, and the tail on a logarithmic scale, as a Matplotlib figure. It is saved at `path`."""
        require_picture(path)
        rough = self.time.answer
        ends = rough("transform", Fraction(0), None).value.number if self.time.may_not_end() else 1
        if until is None:
            atom = rough("head", Fraction(0), None).value.number
            level = Fraction(ends) - Fraction((ends - atom) * PLOTTED_TAIL)
            until = rough("quantile", level, None).value.number if atom < ends else 1
        elif not (until := read_time(self.time.method, "until", until)):
            raise InputError("until = 0 leaves nothing to draw; give a time above 0")
        times = [Fraction(until) * n / POINTS for n in range(POINTS + 1)]
        found = {kind: [rough(kind, t, None) for t in reversed(times)][::-1] for kind in ("density", "tail")}
        notes = (self._basis | (one for answers in found.values() for a in answers for one in a.basis)).notes
        given = ", ".join(f"{name} = {text}" for name, text in self.time.case.texts(False).items())
        density, tail = ([answer.value.number for answer in answers] for answers in found.values())
        heading = [self._title, given]
        return draw(heading, list(map(float, times)), self.time.case.unit, density, tail, notes, path)

    @property
    def _title(self) -> str:
        return f"{self.time.case.source.title}: {self.time.meaning}"

    @property
    def _basis(self) -> Basis:
        found = (one for answer in self._answers.values() for one in answer.basis)
        return self.time.premises | self.time.case.basis | found

    @property
    def notes(self) -> list[str]:
        """What the numbers so far rest on, besides the rules."""
        return [*self.time.method.notes, *self._basis.notes]

    def report(self, asked: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        """The mean, and values of each kind at the texts `asked`: as a table, and as JSON."""
        for kind, texts in asked.items():
            for text in texts:
                read_argument(self.time.method, kind, text)
        rows: list[tuple[str, str | None, str, Answer]] = []
        notes = []
        try:
            rows.append(("mean", None, "mean", self._answer("moment", 1)))
            if self.time.may_not_end():
                rows.append(("probability", None, "P(ever reached)", self._answer("transform", 0)))
                if rows[-1][3].value.text != "0":
                    rows.append(("mean_if_reached", None, "mean if reached", self._answer("mean_if_reached")))
                notes.append("the target may never be reached, so the mean is infinite")
        except LimitError as error:
            if not any(asked.values()):
                raise
            notes.append(f"the mean is left out: {error}")
        for kind, texts in asked.items():
            key = "densities" if kind == "density" else f"{kind}s"
            rows += [(key, t, LABELS[kind].format(self.time.letter, t), self._answer(kind, t)) for t in texts]
        content: dict[str, Any] = {"mean": None, "tails": {}, "quantiles": {}, "moments": {}}
        enclosures: dict[str, Any] = {}
        for key, text, _, answer in rows:
            ends = None if answer.basis.of("cutoff") else answer.value.enclosure
            for place, value in ((content, answer.value.json), (enclosures, ends and list(map(str, ends)))):
                place[key] = value if text is None else place.get(key, {}) | {text: value}
        notes += [*self.notes, *notes_of({label: answer.value for _, _, label, answer in rows})]
        content |= {"enclosures": enclosures} if self._certified else {}
        cells = [shown_row(row[2], row[3], self.time.case.basis, self._certified) for row in rows]
        for row, (key, *_) in zip(cells, rows, strict=True):
            if self.time.case.unit and key.startswith(("mean", "quantile")):
                row[1] += f" {self.time.case.unit}"
        table = aligned(cells)
        lines = [self._title, table, *(f"note: {n}" for n in notes)]
        return "\n".join(lines), content | {"notes": notes, "assumptions": self._basis.as_json()}

    def __repr__(self) -> str:
        if self.time.case.left_out:
            return f"{self.time.meaning} of {self.model!r}"
        return self.report({})[0]


def _line(response: bool, of: str, model: Any) -> Time:
    (method := family_of(model)).case.require_steady_state()
    return line_of(method, response, of)


def _passage(to: Any, start: Any, model: Any) -> Time:
    return Passage(family_of(model), to, start)


def waiting_time(model: Any, digits: int | None = None, certify: bool = False, of: str = "all") -> Law:
    """The time from a job's arrival until its service starts, in the long run.

    Where jobs give up, `of` chooses "all" jobs, those "served", or a "patient" one that never would.
    """
    return Law(model, partial(_line, False, of), digits, certify)


def response_time(model: Any, digits: int | None = None, certify: bool = False, of: str = "all") -> Law:
    """The time from a job's arrival until it leaves, in the long run."""
    return Law(model, partial(_line, True, of), digits, certify)


def passage_time(
    model: Any, to: Any, start: Any = None, digits: int | None = None, certify: bool = False, **values: Any
) -> Law:
    """The time from the state `start` until `to` holds: a function, a state, or text such as "jobs >= 12".

    `values` are parameters for a class of models, or changes to a model. They may make a queue unstable.
    """
    return Law(at_any_load(model, values), partial(_passage, to, start), digits, certify)

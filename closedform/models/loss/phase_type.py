"""Phase-type service, and the chain that results when it replaces exponential service."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from math import comb, prod
from typing import Any, NamedTuple

lazy from flint import fmpq_mat

from closedform.core.lists import entries_of
from closedform.models.loss.jobs import JobChain
from numeric.chains.chain import Chain, explore
from numeric.chains.rules import Rules
from numeric.chains.states import State
from numeric.errors import InputError, LimitError, matching, unknown
from numeric.numbers.exact import exact, written
lazy from numeric.numbers.balls import RATIONALS

MAX_PHASES = 50
MAX_STATES = 5000
FORMS = {
    "erlang": "erlang:PHASES",
    "hyperexponential": "hyperexponential:PROBABILITIES:RATES",
    "coxian": "coxian:RATES:CONTINUE_PROBABILITIES",
    "phase-type": "phase-type:INITIAL:ROW:ROW...",
}


def _numbers(name: str, values: Any) -> tuple[Fraction, ...]:
    if isinstance(values, str):
        try:
            values = entries_of(values)
        except ValueError as error:
            raise InputError(f"{name} = {values!r} {error}") from None
    if not isinstance(values, Iterable):
        raise InputError(f"{name} = {values!r} is not a list; give one number for each phase")
    found = []
    for value in values:
        try:
            found.append(exact(value))
        except ValueError as error:
            raise InputError(f"{name}: {value!r} {error}") from None
    if len(found) > MAX_PHASES:
        raise LimitError(f"{name} has {len(found)} entries; the limit is {MAX_PHASES} phases")
    return tuple(found)


def _listed(values: Iterable[Fraction]) -> str:
    return ",".join(map(written, values))


def _rates(values: Any) -> tuple[Fraction, ...]:
    rates = _numbers("rates", values)
    if not rates or min(rates) <= 0:
        raise InputError(f"rates = [{_listed(rates)}] must hold one positive rate for each phase")
    return rates


class PhaseType:
    """The time until a Markov chain is absorbed, given its initial probabilities and its sub-generator.

    Only the shape matters to a model, which rescales it to the mean that `service_rate` sets.
    """

    def __init__(self, initial: Sequence[Any], generator: Sequence[Sequence[Any]]) -> None:
        self.initial = _numbers("initial probabilities", initial)
        if any(p < 0 for p in self.initial) or sum(self.initial) != 1:
            raise InputError(f"the probabilities [{_listed(self.initial)}] must be at least 0 and sum to 1")
        rows = generator if isinstance(generator, Iterable) else [generator]
        self.generator = tuple(_numbers("generator row", row) for row in rows)
        size = len(self.initial)
        if [len(row) for row in self.generator] != [size] * size:
            raise InputError(f"the generator must have {size} rows of {size} entries, one for each phase")
        self._exits = [-sum(row) for row in self.generator]
        for i, row in enumerate(self.generator):
            if self._exits[i] < 0 or any(rate < 0 for j, rate in enumerate(row) if j != i):
                raise InputError(
                    f"generator row [{_listed(row)}] must be at least 0 off the diagonal and sum to at most 0"
                )
        ending = {i for i in range(size) if self._exits[i]}
        for _ in range(size):
            ending |= {i for i, row in enumerate(self.generator) if any(row[j] > 0 for j in ending)}
        if stuck := set(range(size)) - ending:
            raise InputError(f"service never ends from phase {min(stuck) + 1}; give a row a negative sum")
        self._text = ":".join(["phase-type", *map(_listed, (self.initial, *self.generator))])

    @classmethod
    def erlang(cls, phases: Any) -> PhaseType:
        """The sum of `phases` equal exponential stages."""
        (count,) = _numbers("phases", [phases])
        if count.denominator != 1 or not 1 <= count <= MAX_PHASES:
            raise InputError(f"phases = {written(count)} must be a whole number from 1 to {MAX_PHASES}")
        return cls.coxian([count] * int(count), [1] * (int(count) - 1)).spelt(f"erlang:{count}")

    @classmethod
    def hyperexponential(cls, probabilities: Sequence[Any], rates: Sequence[Any]) -> PhaseType:
        """Exponential with `rates[i]`, with probability `probabilities[i]`."""
        chances, speeds = _numbers("probabilities", probabilities), _rates(rates)
        if len(chances) != len(speeds):
            raise InputError(f"there are {len(chances)} probabilities for {len(speeds)} rates; give one each")
        rows = [[-rate if i == j else 0 for j in range(len(speeds))] for i, rate in enumerate(speeds)]
        return cls(chances, rows).spelt(f"hyperexponential:{_listed(chances)}:{_listed(speeds)}")

    @classmethod
    def coxian(cls, rates: Sequence[Any], continue_probabilities: Sequence[Any]) -> PhaseType:
        """Stages in a row; after stage i the service goes on with probability `continue_probabilities[i]`."""
        speeds, chances = _rates(rates), _numbers("continue_probabilities", continue_probabilities)
        size = len(speeds)
        if len(chances) != size - 1 or not all(0 <= p <= 1 for p in chances):
            raise InputError(
                f"continue_probabilities = [{_listed(chances)}] must hold a number from 0 to 1 for each "
                f"stage but the last: {size - 1} in all"
            )
        rows = [
            [-rate if j == i else rate * chances[i] if j == i + 1 else 0 for j in range(size)]
            for i, rate in enumerate(speeds)
        ]
        return cls([1] + [0] * (size - 1), rows).spelt(f"coxian:{_listed(speeds)}:{_listed(chances)}")

    @classmethod
    def parse(cls, text: str) -> PhaseType:
        """Read what `str` writes, such as `erlang:3` or `hyperexponential:0.9,0.1:3,1/7`."""
        kind, *parts = text.strip().split(":")
        match kind := matching(kind, FORMS) or kind, parts:
            case "erlang", [phases]:
                return cls.erlang(phases)
            case "hyperexponential", [probabilities, rates]:
                return cls.hyperexponential(probabilities, rates)
            case "coxian", [rates, probabilities]:
                return cls.coxian(rates, probabilities)
            case "phase-type", [initial, *rows]:
                return cls(initial, rows)
        if kind not in FORMS:
            raise unknown("service distribution", kind, FORMS)
        raise InputError(f"service = {text!r} does not have the form {FORMS[kind]}")

    def spelt(self, text: str) -> PhaseType:
        self._text = text
        return self

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"PhaseType.parse({self._text!r})"

    @cached_property
    def _moments(self) -> tuple[Fraction, Fraction]:
        initial, generator = (
            fmpq_mat([[RATIONALS.number(x) for x in row] for row in rows])
            for rows in ([self.initial], self.generator)
        )
        time = -generator.inv()
        return exact(sum((initial * time).entries())), 2 * exact(sum((initial * time * time).entries()))

    @property
    def mean(self) -> Fraction:
        return self._moments[0]

    @property
    def squared_variation(self) -> Fraction:
        """The variance over the squared mean: 1 for exponential service."""
        return self._moments[1] / self.mean**2 - 1


class Phased(NamedTuple):
    """A state of the exponential chain, and how many jobs of each name are in each phase."""

    base: State
    phases: frozenset[tuple[tuple[str, int], int]]


def with_service(chain: JobChain, service: PhaseType) -> Chain:
    """The chain over `Phased` states. A completion rate becomes the speed through a service of mean 1."""
    size = len(service.initial)
    states = sum(prod(comb(n + size - 1, n) for n in jobs.values()) for jobs in chain.jobs.values())
    if states > MAX_STATES:
        raise LimitError(
            f"service with {size} phases gives {states} states, past the limit of {MAX_STATES}; "
            "use fewer servers or fewer phases"
        )

    def after(
        base: State, phases: Counter[tuple[str, int]], starts: str | None, rate: Fraction
    ) -> Iterator[tuple[Phased, Fraction]]:
        if starts is None:
            yield Phased(base, frozenset(phases.items())), rate
            return
        for phase, chance in enumerate(service.initial):
            yield from after(base, phases + Counter([(starts, phase)]), None, rate * chance)

    def transitions(state: Phased) -> Iterator[tuple[Phased, Fraction]]:
        phases = Counter(dict(sorted(state.phases)))
        for move in chain.moves[state.base]:
            if move.ends is None:
                yield from after(move.target, phases, move.starts, move.rate)
                continue
            speed = move.rate * service.mean / chain.jobs[state.base][move.ends]
            for phase, row in enumerate(service.generator):
                if count := phases[move.ends, phase]:
                    others = phases - Counter([(move.ends, phase)])
                    yield from after(move.target, others, move.starts, count * speed * -sum(row))
                    for following, rate in enumerate(row):
                        moved = others + Counter([(move.ends, following)])
                        yield from after(state.base, moved, None, count * speed * rate)

    start, jobs = next(iter(chain.jobs.items()))
    first = next(phase for phase, chance in enumerate(service.initial) if chance)
    begin = Phased(start, frozenset(((job, first), n) for job, n in jobs.items()))
    return explore(Rules(begin, transitions, max_states=states))

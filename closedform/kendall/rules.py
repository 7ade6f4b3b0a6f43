"""The rules of any queue in Kendall's notation. A state is the jobs, the arrivals' phase and the servers'."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

from closedform.cases.family import Family, method_of
from closedform.core.capacity import require_capacity
from closedform.kendall.batches import Bounded, Geometrical, sizes_of
from closedform.kendall.laws import Law, law_of
from closedform.kendall.notation import Kind
from closedform.kendall.servers import Exponential, Held, Phased
from closedform.kendall.states import state_type
from closedform.model import Model
from numeric.chains.geometric import Geometric
from numeric.chains.states import State
from numeric.errors import InputError, LimitError
from numeric.numbers.exact import is_symbolic, written

__rules__ = True
MAX_PHASES = 5000
"""The states with one number of jobs."""
SIDES = ("arrival", "service")


class Kendall(Family):
    line = "closedform.kendall.line:KendallLine"

    @property
    def remarks(self) -> list[str]:
        return [*super().remarks, *self.case.rule("remarks")()]

    def can_be_in(self, state: State) -> bool:
        rule = self.case.rule
        jobs, phase, held = rule("parts")(state)
        fits = (rule("room")(jobs) or 0) >= 0 and rule("sources")(jobs) >= 0
        return bool(
            fits and 0 <= phase < len(rule("laws")["arrival"].moves) and rule("pool").can_hold(jobs, held)
        )

    @property
    def erlang(self) -> Any:
        if self.case.rule("kind").has_population:
            raise InputError("a load does not apply to a finite population; give each member's arrival_rate")
        return self.case.rule("rate")("service") / self.case.rule("sizes").mean

    @property
    def capacity(self) -> Any:
        if "servers" not in self.case.parameters:
            raise InputError("load does not apply to endless servers; give offered_load, in erlangs")
        return self.erlang * self.case["servers"] * self.case.given.get("service_batch_size", 1)


class Deserted(Kendall):
    line = "closedform.kendall.impatience:DesertedLine"


class KendallQueue(Model, method=Kendall):
    """Jobs are served in order of arrival. Of a batch, those that fit are admitted."""

    kind: ClassVar[Kind]

    def value(self, name: str) -> Any:
        """None if this kind of queue has no such parameter."""
        return getattr(self, name) if name in self.parameters else None

    @cached_property
    def laws(self) -> dict[str, Law]:
        return {side: law_of(getattr(self.kind, side), side, self.value) for side in SIDES}

    def rate(self, side: str) -> Any:
        return self.laws[side].rate if (given := self.value(f"{side}_rate")) is None else given

    @cached_property
    def sizes(self) -> Bounded | Geometrical:
        return sizes_of(self.kind.arrival.batch, self.value)

    @cached_property
    def pool(self) -> Exponential:
        law, batch = self.laws["service"], self.value("service_batch_size") or 1
        if len(law.moves) == batch == 1 and not self.kind.has_setup:
            return Exponential(self.value("servers"))
        return Phased(self.value("servers"), law, batch, self.kind.has_setup)

    @cached_property
    def has_phase(self) -> bool:
        return len(self.laws["arrival"].moves) > 1

    @cached_property
    def _state(self) -> Any:
        fields = (*["arrival_phase"] * self.has_phase, *self.pool.fields)
        return state_type(("jobs", *fields)) if fields else lambda jobs: jobs

    def state(self, jobs: Any, phase: int, held: Held) -> State:
        return self._state(jobs, *[phase + 1] * self.has_phase, *held)

    def parts(self, state: Any) -> tuple[Any, int, Held]:
        if not isinstance(state, tuple):
            return state, 0, ()
        return state[0], state[1] - 1 if self.has_phase else 0, state[1 + self.has_phase :]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_state"}

    @property
    def start(self) -> State:
        return self.state(0, self.laws["arrival"].first, self.pool.empty)

    @property
    def is_finite(self) -> bool:
        return bool(self.kind.room or self.kind.has_population)

    @property
    def can_overflow(self) -> bool:
        return not (self.is_finite or self.kind.has_abandonment or self.kind.servers == "inf")

    @property
    def level(self) -> str | None:
        return None if self.is_finite else "jobs"

    def room(self, jobs: Any) -> Any:
        """How many more jobs fit; None for no limit."""
        return (
            self.value("capacity" if self.kind.room == "K" else "servers") - jobs if self.kind.room else None
        )

    def sources(self, jobs: Any) -> Any:
        return self.value("population") - jobs if self.kind.has_population else 1

    def transitions(self, state: State) -> Iterator[tuple[State, Any]]:
        (jobs, phase, held), pool, law = self.parts(state), self.pool, self.laws["arrival"]
        if sources := self.sources(jobs):
            arrival = sources * self.rate("arrival")
            for after, rate in law.moves[phase].items():
                yield self.state(jobs, after, held), rate * arrival
            for after, rate in law.ends[phase].items():
                for target, chance in self.joined(jobs, after, held):
                    yield target, chance * rate * arrival
        for gone, others, rate in pool.moves(jobs, held):
            yield self.state(jobs - gone, phase, others), rate * self.rate("service")
        if (self.kind.has_abandonment or self.kind.has_setup) and (waiting := pool.waiting(jobs, held)) > 0:
            if self.kind.has_abandonment:
                yield self.state(jobs - 1, phase, held), waiting * self.value("abandonment_rate")
            if self.kind.has_setup and isinstance(pool, Phased) and (free := pool.free(held)) > 0:
                for others, chance in pool.started(jobs, held):
                    yield (
                        self.state(jobs, phase, others),
                        chance * min(waiting, free) * self.value("setup_rate"),
                    )

    def joined(self, jobs: Any, phase: int, held: Held) -> Iterator[tuple[Any, Any]]:
        """Where a batch leads, with its chance."""
        sizes, pool, room = self.sizes, self.pool, self.room(jobs)
        if isinstance(sizes, Bounded) or room is not None:
            listed = sizes.cut(room)
        else:
            # The jobs that take a server each pick a phase. The rest only lengthen the line.
            places = pool.places(jobs, held) if isinstance(pool, Phased) else 0
            listed = sizes.up_to(places)
            for others, chance in pool.filled(jobs + places, held).items():
                step = self.lengthening(phase, others, -pool.waiting(0, others) if places else 0)
                yield Geometric(step, mean=sizes.mean), chance * sizes.beyond(places) / sizes.mean
        for size, chance in listed:
            for others, share in pool.filled(jobs + size, held).items():
                yield self.state(jobs + size, phase, others), chance * share

    def lengthening(self, phase: int, held: Held, serving: int) -> Callable[[State], State]:
        """The step of a geometric batch: one more job waits, behind at least so many in service."""
        return lambda state: self.state(max(self.parts(state)[0], serving) + 1, phase, held)

    def rewards(self, state: State) -> dict[str, Any]:
        """The flows of jobs count in multiples of the arrival rate."""
        (jobs, phase, held), sizes = self.parts(state), self.sizes
        batches = self.sources(jobs) * sum(self.laws["arrival"].ends[phase].values())
        room, places = self.room(jobs), self.pool.places(jobs, held)
        lost = 0 if room is None else sizes.beyond(room)
        all_start = places is None or (self.kind.service.batch and room is not None and room <= places)
        delayed = 0 if all_start else sizes.beyond(places) - lost
        found = {"jobs": jobs, "waiting": self.pool.waiting(jobs, held), "delayed": batches * delayed}
        found |= {"admitted": batches * (sizes.mean - lost)} if self.is_finite else {}
        return found | ({"lost": batches * lost} if self.kind.room else {})

    def measures(self, means: Mapping[str, Any]) -> dict[str, Any]:
        admitted = means.get("admitted", self.sizes.mean)
        flow = admitted * self.rate("arrival")
        found = {
            "wait_probability": means["delayed"] / admitted,
            "mean_waiting_jobs": means["waiting"],
            "mean_waiting_time": means["waiting"] / flow,
            "mean_jobs": means["jobs"],
            "mean_response_time": means["jobs"] / flow,
        }
        if self.kind.room:
            offered = admitted + means["lost"] if self.kind.has_population else self.sizes.mean
            found["loss_probability"] = means["lost"] / offered
        if self.kind.has_abandonment:
            found["abandonment_probability"] = self.value("abandonment_rate") * means["waiting"] / flow
        elif self.is_finite:
            found["throughput"] = flow
        return found

    def remarks(self) -> Iterator[str]:
        """How the input was taken, where the notation leaves a doubt."""
        for side, law in self.laws.items():
            if law.fitted:
                yield law.fitted
            if (
                law.rate
                and (given := self.value(f"{side}_rate")) is not None
                and (is_symbolic(given) or given != law.rate)
            ):
                yield f"the {side} law is scaled from its own rate of {written(law.rate)} to {side}_rate"
        if self.kind.arrival.batch:
            geometric = ", whose sizes are geometric" * isinstance(self.sizes, Geometrical)
            yield f"the arrival rate counts batches{geometric}"
        if self.kind.service.batch:
            yield "a free server takes the jobs that wait, up to service_batch_size, all together"
        if self.kind.has_population:
            yield "the arrival rate is that of each member of the population who is not in the system"

    def validate(self) -> None:
        case, servers, capacity = method_of(self).case, self.value("servers"), self.value("capacity")
        for side in SIDES:
            if (
                case.unit
                and getattr(self.kind, side).law in ("PH", "MAP")
                and self.value(f"{side}_rate") is None
            ):
                raise InputError(
                    f"the {side} law's matrix has no unit, but other rates have; add {side}_rate with its "
                    "unit, to which the law is then scaled"
                )
        if capacity is not None and capacity < servers:
            raise InputError(
                f"capacity = {capacity} is below servers = {servers}, but counts the jobs in service too; "
                f"for {capacity} waiting places give {servers + capacity}"
            )
        if (phases := self.pool.size * len(self.laws["arrival"].moves)) > MAX_PHASES:
            raise LimitError(
                f"these laws and servers give {phases:.3g} states for each number of jobs, past the limit of "
                f"{MAX_PHASES}; use fewer phases or servers"
            )
        if self.sizes and self.can_overflow and not self.left_out:
            require_capacity(self.rate("arrival"), method_of(self).capacity, "{}, at which the load is 1")

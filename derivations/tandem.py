"""Two finite queues in tandem, bounded by the precedence relation method."""

from typing import NamedTuple

from closedform import Count, Model, Precedence, Rate, Truncation, latex_table

TITLE = "Two finite queues in tandem"
FIRST, SECOND = 5, 40


class State(NamedTuple):
    first: int
    second: int


class Tandem(Model):
    """An arrival that finds the first queue full is lost. The first server stops while the second is full."""

    title = TITLE
    first_capacity = Count()
    second_capacity = Count()
    arrival_rate = Rate()
    first_rate = Rate(symbol="mu_1")
    second_rate = Rate(symbol="mu_2")
    start = State(0, 0)

    def transitions(self, state):
        first, second = state
        if first < self.first_capacity:
            yield State(first + 1, second), self.arrival_rate
        if first and second < self.second_capacity:
            yield State(first - 1, second + 1), self.first_rate
        if second:
            yield State(first, second - 1), self.second_rate

    def rewards(self, state):
        return {"loss_probability": state.first == self.first_capacity, "mean_jobs": sum(state)}


def claim(precedes) -> Precedence:
    return Precedence(
        Tandem(first_capacity=FIRST, second_capacity=SECOND),
        cost=["loss_probability", "mean_jobs"],
        precedes=precedes,
        states=lambda state: 0 <= state.first <= FIRST and 0 <= state.second <= SECOND,
    )


def fewer_in_each(m: State, n: State) -> bool:
    return m.first <= n.first and m.second <= n.second


def further_along(m: State, n: State) -> bool:
    return m.first <= n.first and sum(m) <= sum(n)


def discarding(threshold: int) -> Truncation:
    return Truncation(
        "lower", lambda state: state.second <= threshold, lambda state, target: State(target.first, threshold)
    )


def filling(threshold: int) -> Truncation:
    return Truncation(
        "upper",
        lambda state: state.second <= threshold or state.first == FIRST,
        lambda state, target: State(FIRST, target.second),
    )


def verdicts(findings) -> str:
    rows = [(check.name, "proved" if check.proved else "not proved") for check in findings.checks]
    return latex_table(["claim", "for all states and rates"], rows)


def bounds() -> str:
    rates = {"arrival_rate": 1, "first_rate": "1.25", "second_rate": 2}
    order = claim(fewer_in_each)
    exact, rows = order.model.replace(**rates).solve(digits=30), []
    for threshold in (2, 4, 8, 16):
        lower, upper = (
            order.bound_model(rule(threshold)).replace(**rates).solve(digits=30)
            for rule in (discarding, filling)
        )
        assert all(lower[name] < exact[name] < upper[name] for name in exact)
        rows.append([threshold, *(f"{float(side[name]):.7f}" for name in exact for side in (lower, upper))])
    rows.append(["exact", *(f"{float(exact[name]):.7f}" for name in exact for _ in range(2))])
    header = ["T", "loss, lower", "loss, upper", "jobs, lower", "jobs, upper"]
    return latex_table(header, rows, "Arrivals at rate 1, and services at rates 1.25 and 2")


def fragment() -> str:
    findings = claim(fewer_in_each).check(discarding, filling)
    assert findings.proved
    wrong = claim(further_along).check().counterexample
    assert wrong
    better, worse = (tuple(state) for state in wrong.states)
    return "\n".join(
        [
            f"Two queues in series hold at most {FIRST} and {SECOND} jobs. An arrival that finds the first",
            "full is lost, and the first server stops while the second queue is full. One state precedes",
            "another if neither of its queues is longer. Both bound models cut the second queue at a",
            "threshold $T$. The lower one discards a job that would pass $T$. The upper one keeps the first",
            "queue full for as long as the second is past $T$.\n",
            verdicts(findings),
            bounds(),
            "It is tempting to let a job that is further along count as better too. The moves do not",
            f"preserve that order: the induction step fails at the pair ${better}$ and ${worse}$.\n",
        ]
    )

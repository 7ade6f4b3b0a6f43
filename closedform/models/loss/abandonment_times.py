"""The laws of times in Erlang A. All come from one series, J(b) = Σ y^k/(b·(b + 1)⋯(b + k)).

A moment is a divided difference of J. By partial fractions that is a hypergeometric function at −y, whose
terms alternate. Code gets it from J's recursion instead, which subtracts nothing.
"""

import math
from collections.abc import Iterable

import sympy

from closedform.algebra.hypergeometric import Terms
from closedform.cases.family import Family
from closedform.core.prose import New
from closedform.core.series import Recursion
from closedform.core.steps import Expr, expression
from closedform.models.loss import abandonment_derivation
from closedform.models.loss.erlang_derivation import rates_of
from closedform.structures.tails import Tails
from closedform.times.formulas.exponentials import tail_symbol
from closedform.times.formulas.system import Asked, write_moments, write_transform

MAX_LISTED = 4
"""A function with more orders than this is written as its series, which fits a line."""
Nodes = tuple[Expr, ...]


def _differences(wanted: Iterable[Nodes], m: Expr, y: Expr, k: Expr) -> dict[Nodes, Expr]:
    """The size of J's divided difference at each list of nodes, over J(m). It is Leibniz's rule on
    b·J(b) = 1 + y·J(b + 1)."""
    wanted, recursion = list(wanted), Recursion(k, y / (m + k))
    found: dict[Nodes, Expr] = {(): sympy.S.One}
    for nodes in (whole[:n] for whole in [(m,), *wanted] for n in range(1, len(whole) + 1)):
        if nodes not in found:
            found[nodes] = recursion.summed(found[nodes[:-1]] / (nodes[-1] + k), y / (nodes[-1] + k))
    return recursion.at_start({nodes: found[nodes] / found[m,] for nodes in wanted})


class _Writer:
    def __init__(self, asked: Asked, model: Family, response: bool, of: str) -> None:
        self.asked, self.sheet, self.model, self.response, self.of = asked, asked.sheet, model, response, of
        sheet = asked.sheet
        sheet.respelt = {"s": "m"}
        abandonment_derivation.derive(sheet, model, means=False)
        self.m, self.y, self.none, self.queue, overflow = map(sheet.symbol, "syGqx")
        sheet.respelt = {}
        self.c, self.arrival, self.service, self.theta = (
            expression(model.case[name]) for name in model.case.parameters
        )
        self.waits, self.tails = sheet.results["wait_probability"], Tails(sheet)
        sheet.kept[self.waits] = sheet.meanings[self.waits]
        self.free = self.c * self.none / (overflow + self.c * self.none)
        """1 − P[wait], for code."""
        self.order = self.m + int(of != "patient")

    def kummer(self, name: str, order: Expr, z: Expr, meaning: str) -> Expr:
        series = self.tails.summed(Terms(z / (order + self.tails.k + 1), self.tails.k))
        closed = sympy.hyper([1], [order + 1], z)
        symbol = self.sheet.let(name, closed, computed=series, meaning=meaning)
        self.sheet.kept[symbol] = self.sheet.prose(meaning)
        return symbol

    def _claim_stages(self, shifted: Expr) -> None:
        """One more job ahead multiplies the weight by a ratio of rates, and adds one stage."""
        n, k, theta, c = sympy.Dummy(integer=True), self.tails.k, self.theta, self.c
        rates = rates_of(self.model, n, c, self.arrival, self.service, theta)
        birth, death = (rate.xreplace({n: c + k + 1}) for rate in rates.above)
        lost = self.asked.s + theta * int(self.of != "patient")
        pairs = [
            (rates.full[1] / (rates.full[1] + lost), self.m / shifted),
            (birth / death * death / (death + lost), self.y / (shifted + k + 1)),
        ]
        self.sheet.claim("the stages' transforms telescope", lambda: pairs)

    def write_stages(self) -> tuple[Expr, Expr]:
        """The transform over the jobs that are served; and for code, that over the others."""
        sheet, m, theta, k = self.sheet, self.m, self.theta, self.tails.k
        sheet.section("One job's way through the line")
        sheet.say(
            "A job that finds {} jobs waiting, and never gives up, passes stages of the rates {} down to {}. "
            "With the weights of {#queue_series}, the product of their transforms telescopes to a term of "
            "the same series, whose order is shifted by the argument over {}.",
            k,
            (m + k) * theta,
            m * theta,
            theta,
        )
        if self.of != "patient":
            sheet.say(
                "A job that may give up is served only if its patience outlasts that wait, which adds 1 more."
            )
        self._claim_stages(shifted := self.order + self.asked.s / theta)
        sheet.say("So the transform, over the jobs that are served, is {+V}, with")
        series = self.kummer("F", shifted, self.y, "the series at that order")
        shares = _differences([(shifted,), (m, shifted)][: 1 + (self.of == "all")], m, self.y, k)
        served = sheet.let(
            "V",
            1 - self.waits + self.waits * self.none * m * series / shifted,
            computed=self.free + self.waits * shares[shifted,],
        )
        sheet.kept[served] = sheet.prose(
            "the transform of the wait" + " over the jobs served" * (self.of != "patient")
        )
        return served, self.waits * shares.get((m, shifted), 0)

    def _difference(self, nodes: Nodes) -> Expr:
        """Over J(m), which is 1/(m·G)."""
        k, y = self.tails.k, self.y
        ratio = -y / (k + 1) * sympy.Mul(*((k + b) / (k + b + 1) for b in nodes))
        tops, bottoms = [*nodes], [b + 1 for b in nodes]
        for common in [b for b in dict.fromkeys(tops) if b in bottoms]:
            tops.remove(common), bottoms.remove(common)  # type: ignore[func-returns-value]
        fits = len(tops) <= MAX_LISTED
        series = sympy.hyper(tops, bottoms, -y) if fits else self.tails.summed(Terms(ratio, k))
        return self.m * self.none * sympy.exp(y) * series / sympy.Mul(*nodes)

    def write_waits(self) -> tuple[list[Expr], list[Expr]]:
        """From the first on: the moments of the wait over the jobs that are served, and over all."""
        sheet, m, top = self.sheet, self.m, self.asked.order
        everyone = self.of == "all"
        last = top if not everyone else top - 1 if self.response else 0
        served = {n: (self.order,) * (n + 1) for n in range(1, last + 1)}
        every = {n: (m, *(self.order,) * n) for n in range(2, top + 1) if everyone}
        in_code = _differences([*served.values(), *every.values()], m, self.y, self.tails.k)

        def moments(letter: str, orders: dict[int, Nodes], whose: str) -> list[Expr]:
            found = []
            for n, nodes in orders.items():
                factor = sheet.let(f"{letter}_{n}", self._difference(nodes), computed=in_code[nodes])
                sheet.kept[factor] = sheet.prose(f"the factor of the wait's moment of order {n}{whose}")
                found.append(math.factorial(n) * self.waits * factor / self.theta**n)
            return found

        def general(letter: str) -> tuple[Expr, Expr]:
            n, factor = sheet.dummy("n", integer=True, nonnegative=True), sheet.symbol(f"{letter}_n")
            return sympy.factorial(n) * self.waits * factor / self.theta**n, New(factor)

        if served or every:
            j, b = self.tails.j, sheet.dummy("b")
            sheet.section("The moments of the wait")
            sheet.say("In partial fractions of its order {}, the series has a pole in each term:", b)
            poles = sympy.Sum((-self.y) ** j / (sympy.factorial(j) * (b + j)), (j, 0, sympy.oo))
            sheet.state(sympy.hyper([1], [b + 1], self.y) / b, sympy.exp(self.y) * poles, "poles")
        if served:
            sheet.say(
                "Each derivative raises those poles by one power. So, over the jobs that are served, the "
                "moment of order {$n} is {}, with these factors {}:",
                *general("A"),
            )
        of_served = moments("A", served, " over the jobs served" * (self.of != "patient"))
        if every:
            sheet.say(
                "Over all jobs, the tail of the wait has the transform {}. That is a difference quotient of "
                "{#poles}, which keeps one pole at the order {}. So the moment of order {$n} is {}, with "
                "these factors {}:",
                (1 - sheet.symbol("V")) / (self.asked.s + self.theta),
                m,
                *general("B"),
            )
        return of_served, [self.waits * self.queue / self.arrival, *moments("B", every, "")]

    def write_share(self) -> Expr:
        """Of the jobs that are served."""
        if self.of == "patient" or (self.of == "all" and not self.response):
            return sympy.S.One
        self.sheet.say("Each waiting job gives up at the rate {}, so a share {+S} is served:", self.theta)
        (late,) = _differences([(self.order,)], self.m, self.y, self.tails.k).values()
        share = self.sheet.let(
            "S", 1 - self.waits * self.queue / self.y, computed=self.free + self.waits * late
        )
        self.sheet.kept[share] = self.sheet.prose("the share of jobs that are served")
        return share

    def moments(self, share: Expr, served: list[Expr], every: list[Expr]) -> list[Expr]:
        """A service, if there is one, is independent of the wait."""
        found = []
        for n, wait in enumerate(every if self.of == "all" else served, 1):
            lower = [share, *served][:n] if self.response else []
            total = [wait, *(math.perm(n, n - j) * x / self.service ** (n - j) for j, x in enumerate(lower))]
            found.append(sympy.Add(*(term / share if self.of == "served" else term for term in total)))
        return found

    def _beyond(self, name: str, order: Expr, meaning: str) -> Expr:
        """The integral from t on of the function whose transform is J(order + s/θ), times θ·exp(order·θt)."""
        left = sympy.exp(-self.theta * self.asked.t)
        return self.kummer(name, order, self.y * left, meaning) * sympy.exp(self.y * (1 - left)) / order

    def write_tail(self, share: Expr) -> None:
        sheet, theta, t, scale = self.sheet, self.theta, self.asked.t, self.m * self.waits * self.none
        if self.response and self.of == "patient" and not (self.c - 1).is_positive:
            sheet.notes.append("This tail has a formula for a given number of servers, from 2 on.")
            return
        sheet.say("Inverting the series term by term gives the tail" + " of the wait" * self.response)
        late = self._beyond("H", self.m + int(self.of == "served"), "the series at that time")
        tail = scale * late * sympy.exp(-self.order * theta * t)
        if self.response:
            sheet.say(
                "A job is in service at {} if its wait has ended and its service has not. That integral over "
                "the wait lowers the order by {}:",
                t,
                self.service / theta,
            )
            lower = self.order - self.service / theta
            own = (self.c - 1) * self.service / theta + int(self.of != "patient")
            order = sheet.let("r", lower, computed=own)
            sheet.kept[order] = sheet.prose("the order for a job in service")
            whole = self.kummer("K", order, self.y, "the series of that order") / order
            rest = self._beyond("L", order, "that one at the time") * sympy.exp(-self.order * theta * t)
            tail += (1 - self.waits + scale * whole) * sympy.exp(-self.service * t) - scale * rest
        sheet.say("So")
        sheet.result("tail", tail / share if self.of == "served" else tail, tail_symbol(sheet, t))


def derive(asked: Asked, model: Family, response: bool, of: str) -> None:
    sheet, s, writer = asked.sheet, asked.s, _Writer(asked, model, response, of)
    served, gone = writer.write_stages()
    share = writer.write_share()
    moments = writer.moments(share, *writer.write_waits())
    sheet.section("The law")
    if of == "all":
        sheet.say("The mean wait follows from Little's law.")
    if response:
        sheet.say("A job that is served then stays for a time of the rate {}.", writer.service)
    write_moments(sheet, moments)
    after, theta = writer.service / (writer.service + s) if response else 1, writer.theta
    if of == "all":
        transform = write_transform(asked, served * after + (1 - served) * theta / (theta + s))
        sheet.computed[transform] = served * after + gone
    else:
        write_transform(asked, served * after / share)
    writer.write_tail(share)

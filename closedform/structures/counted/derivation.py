"""The derivation of a birth-death chain whose stretches end at symbols."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import sympy

from closedform.core.prose import Words, series
from closedform.core.steps import Expr, Sheet, expression
from closedform.core.watched import Watched
from closedform.structures.counted.reading import LEVEL, Reading
from closedform.structures.counted.running import running_mean
from closedform.structures.stability import write_positive_rates
from closedform.structures.stretches import Stretch, Weights, levels_text, weights_along, write_drift
from closedform.structures.tails import Tails
from numeric.chains.chain import Chain

MAX_FOLDED_OPERATIONS = 40


def _write_rules(sheet: Sheet, reading: Reading, n: Expr) -> None:
    line = reading.line
    sheet.section("The chain")
    with sheet.opening():
        sheet.say("The rules describe a birth-death chain.")
    rewards = [
        (sheet.prose("{} is {}", sheet.symbol(f"f_{k}"), Words(name.replace("_", " "))), f"f_{k}", own)
        for k, (name, own) in enumerate(reading.rewards.items(), 1)
    ]
    sheet.dummy("k")
    sheet.say(
        "On a level {} the chain rises at the rate {+b_n}, falls at the rate {+d_n}, and earns the rewards "
        "{+f_k}, where {}. The rules give these on each stretch of levels.",
        levels_text(sheet, n, line.bottom, line.past),
        series([words for words, _, _ in rewards]),
    )
    listed = [("b_n", line.births), ("d_n", line.deaths), *((name, own) for _, name, own in rewards)]
    sheet.table(
        ["Quantity", "Levels", "Value"],
        (
            [
                sheet.symbol(name) if not place else "",
                levels_text(sheet, n, first, past),
                value.subs(LEVEL, n),
            ]
            for name, own in listed
            for place, (first, past, value) in enumerate(own)
        ),
    )
    write_positive_rates(sheet, Chain({0: dict(enumerate(reading.scales))}))


def _write_weights(sheet: Sheet, reading: Reading, n: Expr) -> list[Weights]:
    line, weight, index = reading.line, sheet.family("w"), sheet.dummy("j", integer=True)
    ratios = [Stretch(first, past, value.subs(LEVEL, n)) for first, past, value in line.ratios]
    sheet.section("The product form")
    sheet.say(
        "The flows across the cut below level {$n} are equal. So weights {+w_n} that are proportional to the "
        "stationary probabilities start from 1 on level {}, and go on by",
        line.bottom,
    )
    sheet.state(weight[n] * sheet.family("d")[n], weight[n - 1] * sheet.family("b")[n - 1], "cut")
    sheet.say("Stretch by stretch, that gives")
    rates: dict[Expr, Expr] = {}

    def named(kind: str, place: int, value: Expr) -> Expr:
        if kind == "lead" or value.is_Atom or value in rates:
            return rates.get(value, value)
        steady = [not one.value.has(n) for one in ratios]
        alike = [k for k, one in enumerate(steady) if one == steady[place]]
        rates[value] = sheet.let(
            ("rho" if steady[place] else "a") + f"_{alike.index(place) + 1}" * bool(alike[1:]), value
        )
        return rates[value]

    found = weights_along(ratios, n, index, named, reading.facts)
    for place, one in enumerate(found, 1):
        sheet.state(
            weight[n], one.at(n), f"weights_{place}", where=levels_text(sheet, n, one.first, one.last + 1)
        )
    for symbol in rates.values():
        is_load, is_one = symbol.name.startswith("rho"), "_" not in symbol.name
        meaning = "the load" if is_load else "the offered load"
        meaning = meaning if is_one else "a load" if is_load else "an offered load"
        sheet.meanings[sheet.introduce(symbol, meaning)] = sheet.prose(meaning)
    if closed := [one for one in found if not one.shape.has(sympy.Product)]:
        pairs = [(one.at(n), one.at(n - 1) * one.ratio) for one in closed]
        sheet.claim("the weights balance the flow across each cut", lambda: pairs)
    return found


def _folded(value: Expr, sums: Mapping[Expr, Expr]) -> Expr:
    """With the sums put in, if that leaves one short quotient for each case."""
    whole = value.xreplace(sums)
    tests = whole.atoms(sympy.Eq)
    if whole.has(sympy.Sum, sympy.Product, sympy.factorial) or len(tests) > 1:
        return value
    level = [(sympy.factor(whole.xreplace({test: sympy.true}).subs(*test.args)), test) for test in tests]
    found = sympy.Piecewise(*level, (whole.xreplace(dict.fromkeys(tests, sympy.false)), True))
    return found if sympy.count_ops(found) <= MAX_FOLDED_OPERATIONS else value


class Sums:
    """Writes the chain and its weights, and then sums rewards against those."""

    def __init__(self, sheet: Sheet, reading: Reading) -> None:
        self.line = line = reading.line
        self.n = sheet.dummy("n", integer=True)
        _write_rules(sheet, reading, self.n)
        if line.past == sympy.oo:
            reason = "Far up, the level must fall faster than it rises."
            write_drift(sheet, line.ratios[-1].value, LEVEL, reading.scales, reason)
        if not sheet.requirements:
            sheet.stability = sheet.prose("The chain is stable for all values of its parameters.")
        sheet.facts += reading.facts
        pairs = zip(line.blocks, _write_weights(sheet, reading, self.n), strict=True)
        self._blocks = [Stretch(first, past, own) for (first, past, _), own in pairs]
        self.tails = Tails(sheet)

    def parts(self, reward: list[Stretch]) -> Iterator[tuple[Weights, Expr, Expr, Expr]]:
        """The weights, the reward and the ends of each range on which that is not zero."""
        for first, past, weights, earns in self.line.common(self._blocks, reward):
            if earns.value != 0:
                yield weights.value, earns.value.subs(LEVEL, self.n), first, past

    def total(self, reward: list[Stretch], z: Expr = sympy.S.One, origin: Expr = 0) -> Expr:
        """Each level's term is multiplied by z to the power of its distance from the `origin`."""
        return sympy.Add(
            *(w.times(z, origin).over(f, first, past, self.tails) for w, f, first, past in self.parts(reward))
        )


def derive(
    sheet: Sheet, reading: Reading, measures: Callable[[Mapping[str, Any]], Mapping[str, Any]]
) -> None:
    line = reading.line
    sheet.reserved |= set(measures({name: sympy.Dummy() for name in reading.rewards}))
    summing = Sums(sheet, reading)
    total, tails = summing.total, summing.tails
    sheet.section("The measures")
    if line.past == sympy.oo and line.ratios[-1].value.has(LEVEL):
        sheet.say("The last stretch has no end, and its sums reduce to a few series.")
    found = [
        total(own) for own in ([Stretch(line.bottom, line.past, sympy.S.One)], *reading.rewards.values())
    ]
    sheet.say("The mean of {$f_k} is its weighted sum {+S_k} over the total weight {+W}. They come to")
    whole = sheet.let("W", found[0])
    sums = {name: sheet.let(f"S_{k}", found[k]) for k, name in enumerate(reading.rewards, 1)}
    shown = measures({name: Watched(own / whole, {}) for name, own in sums.items()})
    in_code = measures(
        {
            name: running_mean(reading, own, tails) or sums[name] / whole
            for name, own in reading.rewards.items()
        }
    )
    sheet.say("So the measures are")
    written = {symbol: sheet.definitions[symbol] for symbol in (whole, *sums.values())}
    for name, value in shown.items():
        sheet.result(name, _folded(expression(value), written), computed=in_code[name])
    sheet.as_written = True
    sheet.meanings |= sheet.kept
    sheet.meanings[whole] = sheet.prose("the total weight")
    for name, symbol in sums.items():
        sheet.meanings[symbol] = sheet.prose("the weighted sum for {}", Words(name.replace("_", " ")))

"""What the derivation by generating functions says of its kernel, its roots and its moments."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations, count
from typing import Any

import sympy

from closedform.core.layout import ProductInOrder, SumInOrder
from closedform.core.matrices import ACROSS
from closedform.core.nodes import Root
from closedform.core.prose import New, Prose, Words, series
from closedform.core.steps import Expr, Sheet, expression
from closedform.structures.description import FEW, MOVES_PER_ROW
from closedform.structures.generating.kernel import Kernel
from closedform.structures.generating.roots import Factor, Named
from numeric.chains.repeating import Repeating
from numeric.chains.states import state_text

FEW_PHASES, FEW_ROOTS, FEW_ENTRIES = 4, 3, 14
SHORT_ENTRY, SHORT_FACTOR = 12, 150


def of_phase(sheet: Sheet, kernel: Kernel, letter: str, phase: Any) -> Expr:
    """A function of z, which has the phase as its subscript if there are several."""
    return sympy.Function(sheet.symbol(letter + f"_{phase}" * (kernel.size > 1)).name)(kernel.z)


def moment_name(kernel: Kernel, order: Any, phase: Any) -> str:
    return f"m^({order})_{phase}" if kernel.size > 1 else f"m_{order}"


def _by_powers(e: Expr, z: Expr) -> Expr:
    return _in_order(sympy.Poly(e, z).all_coeffs()[::-1] if e != 0 else [], z)


def _in_order(line: Sequence[Expr], z: Expr) -> Expr:
    terms = [sympy.factor_terms(c) * z**n for n, c in enumerate(line) if c != 0]
    return SumInOrder(*(terms[::-1] if terms and terms[0].could_extract_minus_sign() else terms))


def write_steps(sheet: Sheet, chain: Repeating) -> None:
    several, first = len(chain.phases) > 1, chain.state(1, 0)
    sheet.say(
        "From level {} on the moves repeat. Each level has {}, and the state {} of that level becomes {} on "
        "the next.",
        chain.top + 1,
        Words(f"{len(chain.phases)} states, its phases" if several else "one state"),
        Words(state_text(first)),
        Words(state_text(chain.state(2, 0))),
    )
    rows = []
    for i, (steps, resets) in enumerate(zip(chain.steps, chain.resets, strict=True)):
        each = [
            sheet.prose(
                "{} at {}",
                Words((f"{change:+}".replace("-", "−") if change else "0") + f" to phase {j}" * several),
                rate,
            )
            for (change, j), rate in steps.items()
        ]
        each += [sheet.prose("back to {} at {}", Words(state_text(t)), rate) for t, rate in resets.items()]
        for n in range(0, len(each), MOVES_PER_ROW - several):
            start = ["", ""] if n else [str(i), state_text(chain.state(1, i))]
            rows.append([*start[: 2 * several], series(each[n : n + MOVES_PER_ROW - several], ", ")])
    with sheet.listing(past=0 if len(rows) <= FEW else -1):
        sheet.table([*["Phase", "First state"] * several, "Change of level, at the rate"], rows)


def kernel_entry(sheet: Sheet, kernel: Kernel) -> Expr:
    return sympy.Function(sheet.symbol("K_i,j" if kernel.size > 1 else "K").name)(kernel.z)


def write_entries(sheet: Sheet, kernel: Kernel, sources: Sequence[Expr] = ()) -> None:
    z, several = kernel.z, kernel.size > 1
    entries = kernel.matrix.applyfunc(lambda e: _by_powers(e, z))
    if several:
        sheet.say(
            "The kernel has the total rates out on its diagonal. A step from phase {$i} to phase {$j} "
            "subtracts from {} its rate times {$z} to the power of its change of level. Each column is then "
            "multiplied by the least power of {$z} that leaves no negative one.",
            kernel_entry(sheet, kernel),
        )
    with sheet.listing(past=FEW_ENTRIES if kernel.size <= FEW_PHASES else -1):
        if (
            1 < kernel.size < FEW_PHASES
            and max(map(sympy.count_ops, entries)) * (kernel.size - 1) <= SHORT_ENTRY
        ):
            sheet.say(
                "Written out, with the kernel as a matrix {},",
                New(sheet.symbol("K", commutative=False), True),
            )
            sheet.matrix("K", entries, key="kernel_matrix")
        else:
            sheet.say("Written out" + ", without the entries that are zero" * (0 in entries) + ",")
            for (a, b), e in sorted(entries.todok().items()):
                name = sheet.symbol(f"K_{a},{b}" if several else "K").name
                sheet.state(sympy.Function(name)(z), e, f"kernel_{a},{b}")
        for phase, source in enumerate(sources):
            sheet.state(of_phase(sheet, kernel, "b", phase), source, f"source_{phase}")


def write_kernel(sheet: Sheet, kernel: Kernel, symbols: Mapping[Any, Expr]) -> None:
    z, several, n, j = (
        kernel.z,
        kernel.size > 1,
        sheet.dummy("n", integer=True),
        sheet.dummy("j", integer=True),
    )
    sheet.section("The generating functions")
    weight = sheet.family("y")[(n, j) if several else n]
    function, source = (of_phase(sheet, kernel, letter, j) for letter in "Pb")
    where = "phase {$j} at " * several
    sheet.say(
        f"Let {{}} be the weight of {where}level {{}}, and",
        New(weight),
        SumInOrder(n, sympy.S(kernel.chain.top + 1)),
    )
    sheet.state(function, sympy.Sum(weight * z**n, (n, 0, sympy.oo)), "generating_functions")
    sheet.introduce(New(function), "finite on the closed unit disc, since the weights have a finite sum")
    if kernel.targets:
        sheet.say("Let {+g_s} be the flow that falls back to state {$s} from all those levels together:")
        for place, target in enumerate(kernel.targets):
            rates = (expression(row.get(target, 0)) for row in kernel.chain.resets)
            terms = (rate * of_phase(sheet, kernel, "P", i).func(1) for i, rate in enumerate(rates))
            sheet.state(
                symbols[kernel.unknowns[len(kernel.chain.moves) + place]],
                sympy.Add(*terms),
                f"resets_{place}",
            )
    i = sheet.dummy("i", integer=True)
    entry = kernel_entry(sheet, kernel)
    left = ProductInOrder(of_phase(sheet, kernel, "P", i), entry)
    sheet.say(
        "Multiply the balance equations {#balance} of those levels by powers of {$z}, and add them. This "
        "gives"
    )
    sheet.state(sympy.Sum(left, (i, 0, kernel.size - 1)) if several else left, source, "kernel")
    sheet.introduce(New(entry), "the kernel")
    sheet.introduce(
        New(source),
        "the flow from the lower states, less that which steps down to them, which their own balance gives",
    )
    terms = ([sympy.factor_terms(rate) * symbols[u] for u, rate in form.items()] for form in kernel.sources)
    write_entries(sheet, kernel, [sympy.Add(*own) for own in terms])


def write_factors(sheet: Sheet, kernel: Kernel, factors: Sequence[Factor], named: bool) -> None:
    lines = [[kernel.ring.factored(c) for c in kernel.line(factor.polynomial)] for factor in factors]
    parts = [_in_order(line, kernel.z) for line in lines]
    subject = "The kernel's inverse has a common denominator, which" if kernel.size > 1 else "The kernel"
    sheet.say(
        f"{subject} is a constant times the factors {{+D_k}} below. No root crosses the unit circle while "
        "the chain is stable, so each factor keeps the same number of roots in the closed unit disc."
    )
    symbols = [sympy.Function(sheet.symbol(f"D_{n}").name)(kernel.z) for n in range(1, len(parts) + 1)]
    long = sum(map(sympy.count_ops, parts)) > SHORT_FACTOR
    with sheet.listing(past=-1 if long else FEW):
        sheet.say("They are")
        for n, (symbol, part) in enumerate(zip(symbols, parts, strict=True), 1):
            sheet.state(symbol, part, f"factor_{n}")
    cancels = any(factor.is_mixed for factor in factors) and not named
    sheet.say(
        "Here every factor with a root in the disc turns out to cancel whole, so no root needs a name."
        if cancels
        else "Their roots lie as follows."
    )
    rows = [
        [s, *map(str, (f.power, f.inside, f.degree - f.inside))]
        for s, f in zip(symbols, factors, strict=True)
    ]
    sheet.table(["Factor", "Its power", "Roots in the disc", "Roots outside"], rows)


def _symmetric(sheet: Sheet, roots: Sequence[Expr], order: int) -> Expr:
    if len(roots) <= FEW_ROOTS:
        return sympy.Add(*map(math.prod, combinations(roots, order)))
    return sympy.Function(sheet.symbol(f"sigma_{order}").name)(roots[0], ACROSS, roots[-1])


def write_roots(sheet: Sheet, groups: Sequence[Named], mark: str = "") -> list[list[Expr]]:
    """Defines the roots of each factor that has some on both sides, or their symmetric functions."""
    found, functions, x = [], count(1), sheet.dummy("x")
    numbers = {"r": count(1), "zeta": count(1)}
    if max(group.factor.named for group in groups) > FEW_ROOTS:
        sheet.say("We write {+sigma_k} for the sum of all products of {$k} of its arguments.")
    for place, group in enumerate(groups):
        letter, size = "r" if group.factor.by_ratios else "zeta", group.factor.named
        alone = size == 1 and sum(g.factor.by_ratios == group.factor.by_ratios for g in groups) == 1
        names = [letter + mark if alone else f"{letter}{mark}_{next(numbers[letter])}" for _ in range(size)]
        roots = list(map(sheet.symbol, names))
        marks = series([sheet.prose("{}", New(root, bool(mark))) for root in roots])
        side = "outside the disc" if group.factor.by_ratios else "in the disc"
        if size == 1:
            what = "the reciprocal of the one root" if group.factor.by_ratios else "the one root"
            sheet.say(
                f"Let {{}} be {what} {side} of a factor that has roots on both sides. It is given by", marks
            )
            if isinstance(value := group.definitions[0], Root):
                polynomial, variable, low, high = value.args
                found.append([sheet.root(names[0], partial(polynomial.subs, variable), low, high)])
            else:
                found.append([sheet.let(names[0], value, group.computed)])
            continue
        what = "the reciprocals of the roots" if group.factor.by_ratios else "the roots"
        sheet.say(
            f"Let {{}} be {what} {side} of a factor that has roots on both sides. They are the solutions of",
            marks,
        )
        sheet.state(
            _in_order(group.line, x),
            0,
            f"roots{mark}_{place}",
            where=sheet.prose("{}", sympy.Lt(sympy.Abs(x), 1)),
        )
        own = [f"a{mark}_{next(functions)}" for _ in roots]
        sheet.say(
            "They may be complex or repeated, but they enter only through the real numbers {}:",
            series([sheet.prose("{}", New(sheet.symbol(name), bool(mark))) for name in own]),
        )
        shown = (_symmetric(sheet, roots, k + 1) for k in range(size))
        found.append(
            [sheet.let(n, d, shown=s) for n, d, s in zip(own, group.definitions, shown, strict=True)]
        )
    return found


def write_conditions(sheet: Sheet, kernel: Kernel) -> None:
    others = ["the balance {#balance} of the states that no step down reaches"] * bool(kernel.balances)
    others += ["the flows that fall back"] * bool(kernel.targets)
    sheet.say(
        "When {#kernel} is solved, each root in the closed unit disc must cancel, as often as it occurs, "
        "since a generating function has no pole there. These conditions are linear in the unknown weights."
        + (f" Together with {' and '.join(others)}, they" if others else " They")
        + " fix the weights up to a common factor."
    )


def write_moments(sheet: Sheet, kernel: Kernel) -> Prose:
    """Returns the sentence on how they enter a sum."""
    n, j, k = (sheet.dummy(letter, integer=True) for letter in "njk")
    moment = sheet.symbol(moment_name(kernel, k, j))
    weight = sheet.family("y")[(n, j) if kernel.size > 1 else n]
    sheet.say(
        "The binomial moments {} are the coefficients of the powers of {} in {}:",
        New(moment),
        kernel.z - 1,
        of_phase(sheet, kernel, "P", j),
    )
    sheet.state(moment, sympy.Sum(sympy.binomial(n, k) * weight, (n, 0, sympy.oo)), "tail_moments")
    return sheet.prose(
        "On the repeating levels each reward is a polynomial in the level, so its sum there is a combination "
        "of the moments {#tail_moments}."
    )

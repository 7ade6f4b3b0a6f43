"""One function that computes a sheet's results, with a header that says what it is."""

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce

import sympy

from closedform.algebra.evaluate import needed
from closedform.core.parameters import Amount, Count, Parameter, Probability
from closedform.core.steps import Expr, Sheet
from closedform.export.code.guarded import LARGEST, SMALLEST, SMALLEST_OUTPUT, TOLERANCE, Guarded
from closedform.export.code.identifiers import function_name, identifiers, private_prefix
from closedform.export.code.languages import LANGUAGES, Function
from closedform.export.code.loops import MAX_ROUNDS
from closedform.export.code.lowering import Lowering
from closedform.export.code.program import Node, Program
from closedform.export.code.statements import Statements
from closedform.export.opening import unequal
from closedform.export.order import is_negative
from numeric.errors import InputError, LimitError, unknown
from numeric.numbers.balls import working_precision

MAX_OPERATIONS = 200_000
MAX_STACK_CELLS = 120_000
"""Doubles that C may hold on the stack: under a megabyte."""
MAX_COUNT = 10**7
FREE_SCALE = 2**600


@dataclass(frozen=True)
class Origin:
    """What the header says of the model: its parameters, the values given, and MODEL with its options."""

    parameters: Mapping[str, Parameter]
    given: Mapping[str, str]
    command_line: str
    caveat: str


def _domain(kind: Parameter, name: str, x: Node, lowering: Lowering) -> tuple[list[Node], str]:
    """The conditions on one argument, as nodes and in words."""
    program = lowering.program
    if isinstance(kind, Count):
        low, high = kind.minimum, min(kind.maximum, MAX_COUNT)
        whole = [program("equal", program("floor", x), x)]
        words = f"{name} a whole number from {low} to {high}"
    elif isinstance(kind, Probability):
        low, high, whole, words = 0, 1, [], f"0 <= {name} <= 1"
    else:
        zero = lowering.number(0).node
        finite = program("equal", program("mul", x, zero), zero)
        if isinstance(kind, Amount):
            return [program("at_least", x, zero), finite], f"{name} >= 0"
        return [program("above", x, zero), finite], f"{name} > 0"
    ends = [
        program("at_least", x, lowering.number(low).node),
        program("at_least", lowering.number(high).node, x),
    ]
    return ends + whole, words


def _in_arguments(e: Expr, definitions: Mapping[Expr, Expr]) -> Expr:
    for symbol in reversed(list(needed([e], definitions))):
        e = e.xreplace({symbol: definitions[symbol]})
    return e


def _lowered(
    sheet: Sheet, origin: Origin, names: list[str], tolerance: float | None
) -> tuple[Program, list[Node], list[str]]:
    """The program, its roots (the results last), and the valid range. Only float64 has a `tolerance`."""
    definitions: dict[Expr, Expr] = sheet.definitions | sheet.computed
    if tolerance and sheet.free_scale is not None and sheet.arguments:
        definitions[sheet.free_scale] = sympy.Integer(FREE_SCALE)
    with working_precision(4096) as balls:
        symbols = list(sheet.arguments.values())
        lowering = (
            Guarded(definitions, symbols, balls, tolerance) if tolerance else Lowering(definitions, symbols)
        )
        program, conditions, valid = lowering.program, [], []
        for (parameter, symbol), name in zip(sheet.arguments.items(), names, strict=True):
            nodes, words = _domain(
                origin.parameters[parameter], name, lowering.arguments[symbol].node, lowering
            )
            if isinstance(origin.parameters[parameter], Amount):
                lowering.amounts.add(symbol)
            conditions += nodes
            valid.append(words)
        renamed = {symbol: sympy.Symbol(name) for symbol, name in zip(symbols, names, strict=True)}
        for positive in (_in_arguments(e, definitions) for e in sheet.requirements):
            losses = sympy.Add(*(-term for term in sympy.Add.make_args(positive) if is_negative(term)))
            valid.append(f"{losses.xreplace(renamed)} < {(positive + losses).xreplace(renamed)}")
        for e in sheet.conditions:
            own, order = _in_arguments(e, definitions).xreplace(renamed), unequal(e).xreplace(renamed)
            valid.append(str(order) if isinstance(order, sympy.Le) else f"{own} != 0 by more than rounding")
        if isinstance(lowering, Guarded):
            for condition in conditions:
                lowering.assume(condition)
            for positive in sheet.requirements:
                lowering.require(positive)
            for e in sheet.conditions:
                lowering.assume(lowering.nonzero(e))
            return program, [lowering.result(symbol) for symbol in sheet.results.values()], valid
        roots = [program("require", reduce(partial(program, "and"), conditions))] if conditions else []
        zero = lowering.number(Fraction(0)).node
        roots += [program("require", program("above", lowering(e).node, zero)) for e in sheet.requirements]
        roots += [program("require", lowering.nonzero(e)) for e in sheet.conditions]
        return program, roots + [lowering(symbol).node for symbol in sheet.results.values()], valid


_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!=", "−": "-"})


def _comment(paragraphs: list[str], mark: str) -> str:
    """Plain ASCII that cannot end its comment or continue it onto a line of code."""
    lines = []
    for paragraph in paragraphs:
        plain = paragraph.translate(_SIGNS).encode("unicode_escape").decode().replace("??", "? ?")
        # The command stays on one line, to be pasted.
        own = [plain] if plain.startswith("Regenerate") else textwrap.wrap(plain, 104, subsequent_indent="  ")
        lines += [f"{mark} {line}" + "." * line.endswith("\\") for line in own]
    return "\n".join(lines)


def generate(
    sheet: Sheet, origin: Origin, language_name: str, name: str, tolerance: float = TOLERANCE
) -> str:
    if not isinstance(language_name, str) or language_name not in LANGUAGES:
        raise unknown("language", language_name, LANGUAGES)
    if sheet.no_code or not sheet.results:
        raise InputError(
            f"code cannot be generated: {sheet.no_code or 'this derivation computes no measure'}"
        )
    language, name = LANGUAGES[language_name], function_name(name, language_name)
    arguments = identifiers(sheet.arguments, language_name, [name, f"{name}_result"])
    measures = identifiers(sheet.results, language_name, fields=True)
    program, roots, valid = _lowered(sheet, origin, arguments, tolerance if language.floats else None)
    body = Statements(program, roots, language.syntax, arguments)
    body.outputs = body.outputs[-len(measures) :]
    if body.straight > MAX_OPERATIONS:
        raise LimitError(
            f"the code would have {body.straight} operations, past the limit of {MAX_OPERATIONS}"
        )
    cells = max((scheme.cells for scheme in body.schemes), default=0)
    if language_name == "c" and cells > MAX_STACK_CELLS:
        raise LimitError(
            f"the C code would hold {cells} doubles on the stack, past the limit of "
            f"{MAX_STACK_CELLS}; choose another language"
        )
    failure = "Outside it the function raises ValueError."
    if language.floats:
        failure = (
            f"Outside it every measure is NaN. One measure is NaN where it or a step towards it leaves "
            f"{SMALLEST} to {LARGEST} in size, or where cancellation may cost it more than {tolerance} "
            "relative."
        ) + f" So is a mean from the recursions that is below {SMALLEST_OUTPUT}." * bool(body.schemes)
        if any(scheme.has_series for scheme in body.schemes):
            failure += f" So is a series of more than about {MAX_ROUNDS} terms."
    options = f" --language {language_name}" + f" --name {name}" * (name != "evaluate")
    header = [
        f"Generated by closedform. Model: {sheet.title}",
        origin.caveat,
        *sheet.basis.notes,
        f"Fixed parameters: {', '.join(f'{key} = {text}' for key, text in origin.given.items()) or 'none'}",
        f"Arguments: {', '.join(arguments) or 'none'}",
        f"Valid range: {', '.join(valid) or 'this one point'}. {failure}",
        language.returns,
        f"Operations: {body.straight}"
        + f", and {body.looped} in each round of its loops" * bool(body.looped)
        + ", besides those of its recursions" * bool(body.schemes),
        f"Regenerate: closedform codegen {origin.command_line}{options}",
    ]
    code = language.wrap(Function(name, arguments, measures, body))
    # In C the helpers are named after the function, so that two generated files can be included together.
    prefix = private_prefix([name, *arguments])
    code = re.sub("~(?=checked|recursions)", f"~{name}_", code) if language_name == "c" else code
    return f"{_comment(header, language.comment)}\n\n{code.replace('~', prefix)}"

"""What `verify` reports, and the JSON that every report is written as."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from decimal import Decimal
from typing import Any

from numeric.basis import UNDER, Basis


@dataclass(frozen=True)
class Check:
    """One check. `detail` says what was shown: proved, certified, or agrees to N digits."""

    name: str
    passed: bool
    detail: str

    def __str__(self) -> str:
        mark = "FAIL" if not self.passed else "part" if self.is_partial else "ok"
        return f"{mark:4}  {self.name}: {self.detail}"

    @property
    def is_partial(self) -> bool:
        """Whether it found no fault in a sample of what it claims."""
        return self.passed and "no proof" in self.detail


@dataclass(frozen=True, repr=False)
class Report:
    """The checks of one `verify`. `notes` say what could not be checked."""

    checks: tuple[Check, ...]
    notes: tuple[str, ...] = ()
    basis: Basis = field(default_factory=Basis, compare=False)

    def resting_on(self, basis: Basis) -> Report:
        """The same checks, none of which is a proof if anything was assumed."""
        checks = (replace(c, detail=re.sub("^proved", basis.seal("proved"), c.detail)) for c in self.checks)
        return Report(tuple(checks), tuple(dict.fromkeys([*self.notes, *basis.notes])), self.basis | basis)

    @property
    def passed(self) -> bool:
        return bool(self.checks) and all(check.passed for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        total, failed = len(self.checks), sum(not check.passed for check in self.checks)
        partial = sum(check.is_partial for check in self.checks)
        reserves = f", {partial} of them only in part" * bool(partial) + f", {UNDER}" * bool(self.basis)
        passed = f"All {total} checks passed{reserves}."
        verdict = passed if self.passed else f"{failed} of {total} checks FAILED."
        return "\n".join([*map(str, self.checks), *(f"note  {note}" for note in self.notes), verdict])

    def as_json(self) -> dict[str, Any]:
        found = {"passed": self.passed, "checks": [asdict(check) for check in self.checks]}
        return found | {"notes": list(self.notes), "assumptions": self.basis.as_json()}


def aligned(rows: Iterable[Sequence[object]]) -> str:
    """Rows as plain text in left-aligned columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def json_text(value: Any, indent: str = "") -> str:
    """Strict JSON. A Decimal is written as a number, so a value past float64's range stays true."""
    inner = indent + "  "
    if isinstance(value, Mapping) and value:
        items = (f"{inner}{json.dumps(str(key))}: {json_text(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(value, list | tuple):
        if any(isinstance(item, Mapping) for item in value):
            return "[\n" + ",\n".join(inner + json_text(item, inner) for item in value) + f"\n{indent}]"
        return "[" + ", ".join(json_text(item, inner) for item in value) + "]"
    return f"{value:e}" if isinstance(value, Decimal) else json.dumps(value, allow_nan=False)

"""The result of a sweep, and its forms as text, CSV, JSON and LaTeX."""

import csv
import io
import os
from collections import Counter
from collections.abc import Iterator
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from functools import cache
from typing import Any

from closedform.core.findings import aligned, json_text
from closedform.core.parameters import Count, read_as
from closedform.core.values import SHOWN_DIGITS, Value
from closedform.export import files
from closedform.export.tables import latex_table
from closedform.study.grid import Grid, Point, words
from closedform.study.points import SPREAD, Outcome
from numeric.basis import Basis
from numeric.errors import InputError, unknown
lazy from closedform.export.pictures import save_figure
lazy from closedform.study.plot import draw

TABLES = {".txt": "text", ".csv": "csv", ".json": "json", ".tex": "latex"}
PICTURES = (".png", ".svg", ".pdf")
MARKS = {True: "", False: " (violated)", None: " (no guarantee)"}


def output_kind(path: str | os.PathLike[str]) -> str:
    """text, csv, json, latex or plot."""
    suffix = files.check_writable(path).suffix.lower()
    if suffix not in (*TABLES, *PICTURES):
        raise InputError(f"output = {str(path)!r} has no known ending; use {', '.join([*TABLES, *PICTURES])}")
    return TABLES.get(suffix, "plot")


def _rounded(value: Value, figures: int | None) -> str:
    if (
        figures is None
        or value.json is None
        or value.text.startswith("about")
        or len(Decimal(value.text).as_tuple().digits) <= figures
    ):
        return value.text
    number = Context(prec=figures, Emin=MIN_EMIN, Emax=MAX_EMAX).create_decimal(str(value.json))
    return format(number, "f" if -5 <= number.adjusted() < figures else "e")


class Sweep:
    """One row for each point. `sweep["mean_jobs"]` is a column, with None where a point has no value."""

    def __init__(
        self, grid: Grid, rows: list[tuple[Point, Outcome]], interrupted: bool, digits: int | None
    ) -> None:
        self._grid, self._rows, self.interrupted, self._digits = grid, rows, interrupted, digits
        self._measures = list(dict.fromkeys(name for _, outcome in rows for name in outcome.values))
        self.columns = [*grid.names, *self._measures, "status", "note"]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, column: str) -> list[Any]:
        if column in self._grid.names:
            return [point[column] for point, _ in self._rows]
        if column in self._measures:
            # An order of service defines a time, and casts no doubt on its digits.
            basis = Basis(one for _, outcome in self._rows for one in outcome.basis if one.kind != "order")
            basis.warn(self._digits or SHOWN_DIGITS)
            return [o.values[column].read(column) if column in o.values else None for _, o in self._rows]
        if column not in self.columns:
            raise unknown("column", column, self.columns)
        return [o.status if column == "status" else "; ".join(o.notes) for _, o in self._rows]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Each row as a dictionary."""
        return (
            dict(zip(self.columns, row, strict=True))
            for row in zip(*map(self.__getitem__, self.columns), strict=True)
        )

    def _texts(self, point: Point) -> list[str]:
        return [self._grid.text(name, point[name]) for name in self._grid.names]

    def _cells(self, figures: Any) -> list[list[str]]:
        figures = None if figures is None else read_as("figures", Count(), figures)

        def cell(outcome: Outcome, name: str) -> str:
            if name not in outcome.values:
                return outcome.status if outcome.status != "ok" else ""
            holds, measure = outcome.bounds.get(name, ("", True))[1], name.removesuffix(SPREAD)
            if measure != name and not all(
                h for key, (_, h) in outcome.bounds.items() if key.startswith(measure)
            ):
                holds = None
            return _rounded(outcome.values[name], figures) + MARKS[holds]

        return [
            self._texts(point) + [cell(o, name) for name in self._measures or [""]] for point, o in self._rows
        ]

    def _setting(self) -> str:
        kinds = self._grid.kinds
        fixed = {name: v for name, v in self._grid.fixed.items() if v is not None and v != kinds[name].preset}
        return ", ".join(f"{words(name)} {kinds[name].text(value)}" for name, value in fixed.items())

    def _remarks(self) -> list[str]:
        """What a reader of the bare numbers would miss."""
        notes = Counter(
            note
            for _, o in self._rows
            if o.status != "unstable"
            for note in o.notes
            if note.split()[0] not in o.bounds
        )
        more = [f"{len(notes) - 5} more notes are in the CSV and JSON forms"] * (len(notes) > 5)
        # A note that many rows share, such as an assumption, is never the one to be left out.
        shown = [note for note, _ in notes.most_common(5)]
        return [*shown, *more, *[f"interrupted after {len(self)} points"] * self.interrupted]

    def text(self, figures: int | None = None) -> str:
        table = aligned([[*self._grid.names, *(self._measures or ["status"])], *self._cells(figures)])
        return "\n".join([table, *(f"note: {remark}" for remark in self._remarks())]) + "\n"

    def latex(self, figures: int | None = None) -> str:
        """A booktabs table to paste, to six figures unless `figures` or the sweep's digits say otherwise."""
        title = ": ".join(filter(None, [self._grid.model.title, self._setting()]))
        measures = self._measures or ["status"]
        # With one measure, its name goes in the caption and the columns are the exact value and its bounds.
        if len(measures) > 1 and all(name.startswith(f"{measures[0]}.") for name in measures[1:]):
            title = f"{words(measures[0]).capitalize()}. {title}"
            measures = ["exact", *(name.rpartition(".")[2] for name in measures[1:])]
        header = [words(name) for name in (*self._grid.names, *measures)]
        caption = ". ".join([title, *(remark[0].upper() + remark[1:] for remark in self._remarks())]) + "."
        cells = self._cells(figures if figures is not None else self._digits or 6)
        # Many measures go in several tables, since one would have to shrink past reading.
        given, tables = len(self._grid.names), []
        across = 6 if measures[0] == "exact" else 3
        for first in range(given, len(header), across):
            top, *body = (row[:given] + row[first : first + across] for row in (header, *cells))
            tables.append(latex_table(top, body, caption))
        return "% Needs booktabs and graphicx.\n" + "".join(tables)

    def csv(self) -> str:
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        writer.writerow(map(files.inert, self.columns))

        @cache
        def cell(name: str, value: Any) -> str:
            text = self._grid.text(name, value)
            number = self._grid.kinds[name].json(value, bool(self._digits)) if "/" in text else None
            return repr(number) if isinstance(number, float) else files.inert(text)

        for point, outcome in self._rows:
            found = map(outcome.values.get, self._measures)
            values = ["" if v is None else v.text if v.json is None else v.json for v in found]
            note = files.inert("; ".join(outcome.notes))
            writer.writerow([*map(cell, point, point.values()), *values, outcome.status, note])
        return buffer.getvalue()

    def json(self) -> str:
        kinds = self._grid.kinds

        def parameters(values: Point) -> dict[str, Any]:
            return {
                name: kinds[name].json(v, bool(self._digits)) for name, v in values.items() if v is not None
            }

        def row(point: Point, outcome: Outcome) -> dict[str, Any]:
            found: dict[str, Any] = {
                "parameters": parameters(point),
                "status": outcome.status,
                "measures": {},
            }
            for name, value in outcome.values.items():
                if name.endswith(f".{SPREAD}"):
                    found.setdefault(SPREAD, {})[name.rpartition(".")[0]] = value.json
                elif name not in outcome.bounds:
                    found["measures"][name] = value.json
            for key, (side, holds) in outcome.bounds.items():
                measure, _, name = key.rpartition(".")
                bound = {"measure": measure, "name": name, "side": side, "value": outcome.values[key].json}
                found.setdefault("bounds", []).append(bound | {"holds": holds})
            return found | {"notes": outcome.notes, "assumptions": outcome.basis.as_json()}

        heading = {"model": self._grid.model.name, "parameters": parameters(self._grid.fixed)}
        return (
            json_text(
                heading | {"interrupted": self.interrupted, "rows": [row(*pair) for pair in self._rows]}
            )
            + "\n"
        )

    def plot(self, x: str | None = None, log_y: bool = False) -> Any:
        """A Matplotlib figure with a panel for each measure, against `x` or the longest range."""
        return draw(
            self._grid, self._rows, [self._grid.model.title, self._setting(), *self._remarks()], x, log_y
        )

    def save(
        self,
        path: str | os.PathLike[str],
        figures: int | None = None,
        x: str | None = None,
        log_y: bool = False,
    ) -> None:
        """Write a table (.txt, .csv, .json, .tex) or a plot (.png, .svg, .pdf)."""
        if (kind := output_kind(path)) == "plot":
            save_figure(self.plot(x, log_y), path)
        else:
            files.write(path, written_as(self, kind, figures))

    def __repr__(self) -> str:
        return self.text().rstrip()


def written_as(sweep: Sweep, kind: str, figures: int | None) -> str:
    return str(getattr(sweep, kind)(*([figures] if kind in ("text", "latex") else [])))

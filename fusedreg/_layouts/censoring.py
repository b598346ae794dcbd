"""From ``limits`` and ``status`` to the units whose terms are censored."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import patsy

from .._formulas.monotone import directions, values_at
from .._formulas.parsing import Factor, Side
from .._statistics.likelihood.censored import Censoring
from .._statistics.linalg import Array
from .._support.text import Note, count, hint, listing, quoted
from .._tables.frames import Table, header_key
from .._tables.limits import Limits, TiedEnd, check_limits, read_limited, tied_ends
from .._tables.status import question_status, read_status
from .._tables.values import Column, Role, read_named
from ..exceptions import DataError, FormulaError, IdentificationError

_NO_LIMITS = (-np.inf, np.inf)
#: This share of the earliest time is early enough to tell nothing.
_EARLY = 1e-3


@dataclass
class CensoredCohort:
    """One ``side`` of a formula, whose columns may have ``limits`` or a ``status``.

    Its methods are stages: `read` the table, `keep` the chosen rows, find the `sides`.
    """

    side: Side
    table: Table
    limits: Mapping[str, Limits]
    status: Hashable | None = None
    #: What the summary should say of the censoring, once `sides` has run.
    notes: list[Note] = field(default_factory=list)
    _raw: dict[str, Array] = field(default_factory=dict)
    _events: Array | None = None
    _kept: dict[str, Column] = field(default_factory=dict)

    @property
    def needs(self) -> list[str]:
        """The columns that a row needs."""
        return self.side.columns + [str(self.status)] * (self.status is not None)

    def read(self, role: Role, in_x: Array | bool = False) -> dict[str, Column]:
        """Read the side's columns, with censored values at their limits.

        A time whose status is blank counts as missing. Where one table holds both
        cohorts, ``in_x`` marks the rows that need no time.
        """
        columns = {}
        for alias, (name, as_label) in self.side.uses.items():
            if name not in self.limits:
                own: Role = "label" if as_label else role
                columns[alias] = read_named(self.table, name, own)
            elif as_label:
                raise FormulaError(
                    f"The formula uses {name!r} as categories, which have no limits of "
                    "detection. Remove it from limits, or use it as a number."
                )
            else:
                values, self._raw[alias], notes = read_limited(
                    self.table, name, self.limits[name]
                )
                columns[alias] = Column(values)
                self.notes += notes
        if self.status is not None:
            self._read_status(columns, in_x)
        return columns

    def _read_status(self, columns: dict[str, Column], in_x: Array | bool) -> None:
        if len(columns) > 1 or header_key(self.status) in self.side.columns:
            raise FormulaError(
                "With status, the response must be made from one other column, the "
                f"time, but it uses {quoted(self.side.columns)}. Write it as in "
                '"np.log(days) ~ x", and compute the time in the table if need be.'
            )
        ((alias, column),) = columns.items()
        events = read_status(self.table, self.status).values
        below = self._raw.get(alias, np.zeros(len(events), dtype=np.int8))
        if ((below < 0) & (events == 0)).any():
            raise DataError(
                f"Some values of {self.side.columns[0]!r} are both at its lower limit "
                "and censored by status, so they tell nothing. Remove those rows."
            )
        self.notes += question_status(self.table, self.status, column.values, in_x)
        self._raw[alias], self._events = np.where(events == 0, 1, below), events
        columns[alias] = Column(np.where(np.isnan(events), np.nan, column.values))

    def keep(self, columns: Mapping[str, Column], rows: Array) -> dict[str, Column]:
        """Return the ``columns`` that the side uses, in the chosen ``rows``."""
        own = (alias for alias in self.side.uses if alias in columns)
        kept = self._kept = {alias: columns[alias].take(rows) for alias in own}
        self._raw = {alias: sides[rows] for alias, sides in self._raw.items()}
        for alias in (alias for alias, sides in self._raw.items() if sides.all()):
            remedy = "status is 1 for an event, and 0 for a censored time"
            if self.status is None:
                remedy = (
                    "its limits are (lower, upper), in the column's own units and not "
                    "those of a transform in the formula"
                )
            raise IdentificationError(
                f"Every value of {self.side.uses[alias][0]!r} is censored, so nothing "
                f"can be fitted. Check that {remedy}."
            )
        if self._events is not None:
            self._events = self._events[rows]
            self._lift_zeros(kept)
        return kept

    def _lift_zeros(self, columns: dict[str, Column]) -> None:
        """Let a unit that was censored at time zero stay in a model of the log time."""
        ((alias, column),) = columns.items()
        zeros = (column.values == 0) & (self._events == 0)
        if not zeros.any() or not (positive := column.values[column.values > 0]).size:
            return
        factor, early = self.side.factors[0], positive.min() * _EARLY
        zero = np.zeros(1, dtype=int)
        ends = values_at(self.side, factor, columns, alias, zero, zero * 1.0)
        if ends is not None and np.isinf(ends).all():
            columns[alias] = Column(np.where(zeros, early, column.values))
            text = (
                f"Censoring at time 0 ({count(int(zeros.sum()), 'row')}) tells nothing "
                f"of the slope. Since {factor.text} is infinite there, the time is "
                f"held as {early:g}."
            )
            self.notes.append(Note(text))

    def sides(self) -> tuple[Array, Factor | None]:
        """Return which units are censored (-1 below, 1 above), and in which factor."""
        columns = self._kept
        size = len(next(iter(columns.values())).values)
        sides, censored = np.zeros(size, dtype=np.int8), {}
        for alias, raw in self._raw.items():
            factor, rows = self._factor(alias), np.flatnonzero(raw)
            low, high = self.limits.get(self.side.uses[alias][0], _NO_LIMITS)
            past = low > -np.inf or -1 in raw, high < np.inf or 1 in raw
            tried = rows if rows.size else np.zeros(1, dtype=int)
            rising = directions(self.side, factor, columns, alias, tried, past)
            if not rising.all():
                raise FormulaError(
                    f"{factor.text} is not monotone in {self.side.uses[alias][0]!r}: "
                    "it is not one number that always rises or always falls with it, "
                    "so a censored value sets no bound on it. Use the column as it is, "
                    "or a transform such as np.log10 or np.sqrt."
                )
            self.notes.append(self._counted(alias, columns[alias].values, raw))
            if rows.size:
                sides[rows], censored[alias] = raw[rows] * rising, factor
        if len(censored) > 1:
            names = quoted(self.side.uses[alias][0] for alias in censored)
            raise DataError(
                f"{names} each have censored values, and the likelihood allows that in "
                "only one column on each side of the formula. Fit them one at a time."
            )
        return sides, next(iter(censored.values()), None)

    def _factor(self, alias: str) -> Factor:
        """Return the one factor that reads a column, which must be a term by itself."""
        terms = [
            term
            for term in self.side.terms
            if any(alias in self.side.aliases(factor) for factor in term.factors)
        ]
        if len(terms) > 1 or len(terms[0].factors) > 1:
            raise FormulaError(
                f"{self.side.uses[alias][0]!r} has limits, so it can enter the formula "
                "only once, as a monotone term of its own, but it is in "
                f"{listing(term.name() for term in terms)}. Keep one such term, and "
                "fit any categories separately."
            )
        return terms[0].factors[0]

    def _counted(self, alias: str, values: Array, raw: Array) -> Note:
        name = self.side.uses[alias][0]
        timed = np.broadcast_to(self._events == 0, raw.shape)
        parts = [f"{timed.sum():,} by status"] * bool(timed.any())
        for sign, word in ((-1, "below"), (1, "above")):
            if (bounds := values[(raw == sign) & ~timed]).size:
                where = f"{bounds[0]:g}" if np.ptp(bounds) == 0 else "their limits"
                parts.append(f"{len(bounds):,} at or {word} {where}")
        if not parts:
            return Note(f"None of the {len(raw):,} values of {name} is censored.")
        number = np.count_nonzero(raw)
        how = f": {listing(parts)}" if parts[1:] else f" {parts[0].split(' ', 1)[1]}"
        return Note(
            f"Of the {len(raw):,} values of {name}, {number:,} "
            f"{'is' if number == 1 else 'are'} censored{how}."
        )

    def tied_ends(self, sizes: Array) -> list[TiedEnd]:
        """Return the ends of columns at which values are tied, but not censored."""
        found = []
        for alias, column in self._kept.items():
            name, as_label = self.side.uses[alias]
            if column.levels is None and not as_label:
                censored = column.values[self._raw.get(alias, 0) != 0]
                own = tied_ends(name, column.values, sizes)
                found += [end for end in own if end.value not in censored]
        return found


def censored_cohorts(
    right: Side, left: Side, x: Table, y: Table, limits: Any, status: Any
) -> tuple[CensoredCohort, CensoredCohort]:
    """Give each side of a formula the ``limits`` of its own columns."""
    checked = {} if limits is None else check_limits(limits)
    used = right.columns + left.columns
    for name in checked:
        if name not in used:
            raise DataError(
                f"limits names {name!r}, which is not a column that the formula uses; "
                f"those are {quoted(dict.fromkeys(used))}. Name the column itself, not "
                "a term, and give its limits in its own units." + hint(name, used)
            )
    own = [{n: checked[n] for n in s.columns if n in checked} for s in (right, left)]
    return CensoredCohort(right, x, own[0]), CensoredCohort(left, y, own[1], status)


def censored_sides(
    x: CensoredCohort, y: CensoredCohort, info: patsy.DesignInfo, constant: int | None
) -> Censoring | None:
    """Return the censored units of a model that has limits or a status."""
    if not (x.limits or y.limits or y.status is not None):
        return None
    (in_x, factor), (in_y, _) = x.sides(), y.sides()
    if factor is None:
        return Censoring(in_x, in_y)
    position = int(info.term_slices[patsy.Term([factor])].start)
    after_constant = constant is not None and constant < position
    return Censoring(in_x, in_y, position - after_constant)

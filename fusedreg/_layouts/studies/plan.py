"""A study's options: what they ask of the tables, and what they cannot go with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._formulas.newdata import FormulaDesign
from ..._statistics.cells import Cells, Units
from ..._statistics.linalg import Array
from ..._support.text import Note, listing
from ..._tables.frames import Table, column_names
from ..._tables.limits import TiedEnd
from ..._tables.values import Column
from ...exceptions import DataError
from ..censoring import CensoredCohort
from ..clustering import Clustering, recur
from ..cohorts import Selection, paired, select, unmatched
from ..dataset import Dataset, Observed, Study, Terms
from ..noticing import Dependence, examine
from . import assembly
from .arrangement import Copies, arrange
from .assembly import Member
from .cohorts import Cohort, check_means_known, measured
from .covariates import covariate_columns, read_covariates
from .means import SummaryTable
from .unfitted import unfitted

SEVERAL, SUMMARY = "predictors from separate cohorts", "GroupMeans"
INTERPOLATED, SHARED = "interpolated times", "a cohort that serves several groups"
COVARIATES, UNEXPOSED = "covariates", "unexposed groups"
#: Why a model that is not a straight line through the means cannot have each feature.
_NEEDS_UNITS = {
    SEVERAL: "no unit has them all. Fit one cohort's predictors at a time",
    SUMMARY: "a summary holds no units. Give the raw data (for an area, each "
    "animal's own)",
    INTERPOLATED: "there are none between X's times. Keep the times that X has",
}


@dataclass
class Plan:
    """The options of a study that is grouped ``by`` some columns.

    Its methods are stages: `admit_tables`, `choose` the rows, take their `columns`,
    make the `cells`, and see the dataset `completed`. They add to the ``notes``. A
    study has ``members`` unless it is two plain cohorts with a row a unit.
    """

    by: Sequence[str]
    is_nonlinear: bool
    is_censored: bool
    ddof: int
    notes: list[Note]
    unit: Any = None
    covariates: Any = None
    along: Any = None
    lag: Any = 0
    unexposed: Any = None
    #: A curve needs units as other nonlinear models do, but X may be 0 in all of them.
    is_curve: bool = False

    def __post_init__(self) -> None:
        self.features: list[str] = []
        self.members: list[Member] = []
        self._copies: list[Copies] = []

    @property
    def unit_names(self) -> list[str]:
        """The columns that name the animals."""
        return [] if self.unit is None else column_names("unit", self.unit)

    def _admit(self, feature: str, is_used: Any) -> None:
        if not is_used or feature in self.features:
            return
        self.features.append(feature)
        if self.is_censored:
            raise DataError(
                f"A fit with limits or status cannot have {feature}: its likelihood "
                "needs each group's own units in two cohorts. Leave one of them out."
            )
        if (self.is_nonlinear or self.is_curve) and feature in _NEEDS_UNITS:
            raise DataError(
                f"This model cannot have {feature}. It averages a curve over each "
                f"group's own units of X, and {_NEEDS_UNITS[feature]}, or use FusedOLS."
            )
        if self.ddof != 1 and feature != SHARED:
            raise DataError(
                f"ddof=0 gives the paper's formulas, which do not allow for {feature}. "
                "Leave ddof out."
            )

    def admit_tables(self, xs: Sequence[Table], y: Table) -> None:
        """Refuse what the model cannot have, as far as that is known before reading."""
        self._admit(SEVERAL, len(xs) > 1)
        if isinstance(y, SummaryTable) and (self.is_nonlinear or self.is_curve):
            raise DataError(
                f"This model cannot have {SUMMARY} as y_df: its tests need the Y "
                "cohort's own units. Give the raw data, or use FusedOLS."
            )
        self._admit(SUMMARY, any(isinstance(t, SummaryTable) for t in (*xs, y)))
        self._admit(UNEXPOSED, self.unexposed is not None)
        self._admit(COVARIATES, self.covariates is not None)
        if self.covariates is not None and isinstance(y, SummaryTable):
            raise DataError(
                "covariates need the Y cohort's own units, which a summary does not "
                "hold. Give the raw data, or means that were adjusted already."
            )

    def choose(
        self,
        sides: Sequence[CensoredCohort],
        cohorts: Sequence[Cohort],
        cluster: Any,
        missing: str,
    ) -> Selection:
        """Choose the rows of the ``cohorts``, the response's last, and label them."""
        self._sides, (*xs, y), by = sides, cohorts, self.by
        right, left = (each.side for each in sides)
        taken = [*by, *right.columns, *left.columns]
        self._covariates = z = read_covariates(self.covariates, y.table, taken)
        y = Cohort(y.table, {**y.columns, **z}, [*y.needs, *z]) if z else y
        if self._is_two_cohorts(xs[0], y):
            chosen = select(by, [xs[0].source(by), y.source(by)], missing)
        else:
            xs = [cohort for x in xs for cohort in measured(right, x, by)]
            self._admit(SEVERAL, len(xs) > 1)
            check_means_known(right, xs)
            check_means_known(left, cohorts[-1:])
            options = self.along, self.lag, self.unexposed
            chosen, self._copies = arrange(by, [*xs, y], missing, *options)
            self._admit(INTERPOLATED, any((c.weight < 1).any() for c in self._copies))
            self._admit(SHARED, any(len({*c.cell}) < len(c.cell) for c in self._copies))
            self._admit("along, or a group column that a table lacks", self.is_censored)
        self.cohorts = [*xs, y]
        self._tables = [cohort.table for cohort in self.cohorts]
        self._chosen = chosen.clustered(Clustering.of(cluster, self._tables))
        self.notes += self._chosen.notes
        for x in xs:
            if x.table is y.table and cluster is None and self.unit is None:
                self.notes += paired(x.complete, y.complete)
        if self._copies or self.features or self.unit is not None:
            self._find_members()
        return self._chosen

    def _is_two_cohorts(self, x: Cohort, y: Cohort) -> bool:
        """Whether each group simply has a cell of X and one of Y."""
        if self.features not in ([], [COVARIATES]):
            return False
        if not x.complete.any():  # It may stack several; else `select` says why.
            return len(measured(self._sides[0].side, x, self.by)) == 1
        in_both = len(self.by) == 1 or all(c.has(n) for c in (x, y) for n in self.by)
        return in_both and self.along is None and np.ndim(self.lag) == 0 == self.lag

    def _find_members(self) -> None:
        """Find the animals. Where values may be censored, an animal is a cluster."""
        animals: Sequence[Array | None] = [None] * len(self.cohorts)
        if labels := Clustering.of(self.unit, self._tables, "unit"):
            animals, reading = labels.read(self._chosen.codes, self.by)
            self.notes += reading
        copies = self._copies or [Copies.plain(len(self._chosen.groups))] * 2
        every = assembly.members(self.cohorts, self._chosen, copies, animals)
        for i, (side, member) in enumerate(zip(self._sides, every, strict=False)):
            bounded = side.limits or side.status is not None
            if bounded and member.nobs < len(member.rows):
                unused = 1 + max(m.animal.max() for m in every)
                rows = unused + np.arange(len(member.rows))
                every[i] = replace(member, animal=rows, has_clusters=True)
                text = (
                    f"A censored value cannot be averaged, so the rows of each "
                    f"{listing(self.unit_names)} were taken as a cluster in "
                    f"{listing(member.cohort.needs)}."
                )
                self.notes.append(Note(text))
        self.members = every
        self.notes += assembly.averaged(every, self.unit_names)

    def columns(self) -> list[tuple[dict[str, Column], Any]]:
        """Return each side's columns in the chosen rows, and those rows' labels."""
        (right, left), chosen = (each.side for each in self._sides), self._chosen
        if self._copies:
            x = assembly.stacked_columns(right, self.members, chosen.groups)
            y = self.members[-1]
            index = pd.Index(y.layout[1], tupleize_cols=False)
            return [x, ({alias: y.column(alias) for alias in left.uses}, index)]
        parts = zip(self._sides, self.cohorts, chosen.rows, strict=True)
        return [
            (side.keep(cohort.columns, rows), cohort.table.frame.index[rows])
            for side, cohort, rows in parts
        ]

    def cells(
        self, design: FormulaDesign, terms: Terms, exog: Array, endog: Array
    ) -> Cells:
        """Summarise the design's slopes and the response, in the rows of `columns`."""
        every, chosen = self.members, self._chosen
        intercept = terms.constant is not None
        if not every:
            return chosen.cells(exog, endog, terms, self.ddof)
        self._values = [*_by_cohort(every[:-1], design, terms, exog), endog[:, None]]
        if set(self.features) <= {SHARED} or self.is_nonlinear or self.is_curve:
            x = every[0].units(exog[: len(every[0].rows)])
            y = every[1].units(endog[:, None])
            if every[0].copies.exact.any():
                x = assembly.with_unexposed(every, x, exog)
            return Cells.from_units(x, y, intercept, self.ddof)
        z = covariate_columns(self._covariates, chosen.rows[-1])
        cells, remarks = assembly.combined(every, self._values, chosen, intercept, z)
        self.notes += remarks
        independent = not (chosen.cluster or cells.sampling.overlap)
        if self.features == [SUMMARY] and self._has_spreads and independent:
            self.features = []  # Such cells are those of `from_summary`.
            sides = [replace(m, effective=None, pools=True) for m in (cells.x, cells.y)]
            return Cells(sides[0], sides[1], intercept)
        return cells

    @property
    def _has_spreads(self) -> bool:
        summaries = (m.statistics for m in self.members if m.statistics is not None)
        return len(self.members) == 2 and not any("df" in each for each in summaries)

    def completed(self, data: Dataset) -> Dataset:
        """Add what the rows show beside the cells, and describe any study."""
        chosen, every, x = self._chosen, self.members, self.cohorts[0]
        found: dict[str, Any] = {"dependence": self._examine(data.cells)}
        found["tied_ends"] = tuple(self._tied_ends())
        if not self._copies:
            names = [*x.needs, *chosen.cluster, *self.unit_names]
            kept = ((name, x.table.column(name)) for name in names if name in x.table)
            found["unmatched"] = unmatched(x.source(self.by), chosen, kept)
        elif self.along is None:
            more = [*chosen.cluster, *self.unit_names]
            found["unmatched"] = unfitted(self.cohorts[:-1], chosen, more)
        if not every:
            return replace(data, **found)
        if self.unit is not None and not chosen.cluster and self._animals_are_clusters:
            found["cluster"] = tuple(self.unit_names)
        if (units := data.cells.units) and self.unit is not None:
            if UNEXPOSED not in self.features:
                found["animals"] = tuple(m.animal[m.distinct] for m in every)
            if data.observed and len(units[1].values) < len(data.observed.rows):
                found["observed"] = _averaged(data.observed, units[1], self.unit_names)
        if sides := data.censoring:
            in_x, in_y = sides.x[every[0].distinct], sides.y[every[1].distinct]
            found["censoring"] = replace(sides, x=in_x, y=in_y)
        exact = np.flatnonzero(np.any([m.copies.exact for m in every], axis=0)).tolist()
        cohorts = tuple(_described(member, self.by) for member in every)
        described = cohorts, listing(self.features), self._has_spreads, tuple(exact)
        return replace(data, study=Study(*described, tuple(self.unit_names)), **found)

    @property
    def _animals_are_clusters(self) -> bool:
        """Whether an animal is in several cells, or has rows that stay unaveraged."""
        if self.is_censored:
            return any(member.has_clusters for member in self.members)
        cells = [np.where(m.first, m.copy, -1) for m in self.members]
        return any(recur([member.animal for member in self.members], cells))

    def _examine(self, cells: Cells) -> Dependence | None:
        """Look through the cohorts' unused columns for dependence and analytes."""
        chosen, findings = self._chosen, []
        used = [*self.unit_names, *(name for c in self.cohorts for name in c.needs)]
        cluster = chosen.cluster or tuple(self.unit_names)
        if self.members:
            pairs = zip(self.members, self._values, strict=True)
            of_units = [(m, values) for m, values in pairs if m.statistics is None]
            raw = [m.own_rows(values, bool(cluster)) for m, values in of_units]
        else:
            raw = list(zip(self._tables, chosen.rows, cells.units or (), strict=True))
        # Cohorts are compared with each other only if their cells are the groups.
        for together in [[each] for each in raw] if self._copies else [raw]:
            tables, rows, units = zip(*together, strict=True)
            mixed, finding = examine(tables, rows, units, self.by, used, cluster)
            self.notes += [note for note in mixed if note not in self.notes]
            findings += [finding] if finding else []
        return min(findings, key=lambda f: not (f.seen and f.inside), default=None)

    def _tied_ends(self) -> Iterator[TiedEnd]:
        """Yield the ends of the columns that may have a limit of detection."""
        if self.is_nonlinear and not self.members:
            return  # Its design shows them, also in a result that 0.2.0 saved.
        for i, cohort in enumerate(self.cohorts[: -1 if self.is_nonlinear else None]):
            side = self._sides[cohort is self.cohorts[-1]]
            if not self._copies:
                yield from side.tied_ends(self._chosen.sizes[i])
            elif (member := self.members[i]).statistics is None:
                _, rows, units = member.own_rows(self._values[i], False)
                side.keep(cohort.columns, rows)
                yield from side.tied_ends(units.sizes)


def _by_cohort(
    xs: Sequence[Member], design: FormulaDesign, terms: Terms, exog: Array
) -> list[Array]:
    """Cut the stacked design by cohort, with zeros in the other cohorts' columns.

    The first cohort has those that only the groups enter.
    """
    if len(xs) == 1:
        return [exog]
    sources = [s for i, s in enumerate(design.sources()) if i != terms.constant]
    owner = np.argmax([[bool(s & {*x.cohort.needs}) for s in sources] for x in xs], 0)
    ends = np.cumsum([len(x.layout[0]) for x in xs])[:-1]
    return [rows * (owner == i) for i, rows in enumerate(np.split(exog, ends))]


def _averaged(observed: Observed, units: Units, unit: Sequence[str]) -> Observed:
    """Return a response whose rows were averaged, if it is of amounts."""
    if observed.levels or observed.rows.shape[1] > 1:
        raise DataError(
            f"Some values of {listing(unit)} have several rows of the response in a "
            "group, and events, grades and times have no mean that this model takes. "
            f"Pass cluster={list(unit)!r} in place of unit."
        )
    return Observed(units.values)


def _described(member: Member, by: Sequence[str]) -> tuple[str, int, bool]:
    """Return a cohort's entry in `Study.cohorts`."""
    table, needs = member.cohort.table, member.cohort.needs
    names = listing([name for name in needs if name not in by] or needs)
    return names, member.nobs, isinstance(table, SummaryTable) and not table.is_area

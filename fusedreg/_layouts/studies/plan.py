"""A study's options: what they ask of the tables, and what they cannot go with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._formulas.newdata import FormulaDesign
from ..._formulas.parsing import Side
from ..._statistics.cells import Cells, Units
from ..._statistics.linalg import Array
from ..._support.text import Note, listing
from ..._tables.frames import Table, column_names
from ..._tables.limits import piles
from ..._tables.values import Column
from ...exceptions import DataError
from ..clustering import Clustering
from ..cohorts import Selection, select
from ..dataset import Observed, Study, Terms
from ..noticing import examine
from . import assembly
from .arrangement import Copies, arrange
from .assembly import Member
from .cohorts import Cohort, check_means_known, measured
from .means import SummaryTable

SEVERAL, SUMMARY = "predictors from separate cohorts", "GroupMeans"
INTERPOLATED, SHARED = "interpolated times", "a cohort that serves several groups"
COVARIATES, UNEXPOSED = "covariates", "unexposed groups"
#: Why a model that is not a straight line through the means cannot have each feature.
_NEEDS_UNITS = {
    SEVERAL: "no unit has them all. Fit one cohort's predictors at a time",
    SUMMARY: "a summary holds no units. Give the raw data (for an area, each "
    "animal's own)",
    INTERPOLATED: "there are none between X's times. Keep the times that X has",
    UNEXPOSED: "those groups have none. Leave them out, or give their animals' X",
    COVARIATES: "it cannot adjust Y by subtraction. Put a category among the groups",
}


@dataclass
class Plan:
    """The options of a study that is grouped ``by`` some columns.

    Its methods are stages: `admit_tables`, `choose` the rows, find the cohorts'
    `members`, and `assemble` the cells. They gather the study's ``features``.
    """

    by: Sequence[str]
    is_nonlinear: bool
    is_censored: bool
    ddof: int
    unit: Any = None
    covariates: Any = None
    along: Any = None
    lag: Any = 0
    unexposed: Any = None
    #: A curve needs units as other nonlinear models do, but X may be 0 in all of them.
    is_curve: bool = False
    features: list[str] = field(default_factory=list, init=False)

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
        needs_units = self.is_nonlinear or (self.is_curve and feature != UNEXPOSED)
        if needs_units and feature in _NEEDS_UNITS:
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
        right: Side,
        left: Side,
        cohorts: Sequence[Cohort],
        covariates: Mapping[str, Column],
        missing: str,
    ) -> tuple[list[Cohort], Selection, list[Copies]]:
        """Return the cohorts, their rows, and any copies of cells that need them."""
        (*xs, y), by = cohorts, self.by
        if covariates:
            y = Cohort(y.table, {**y.columns, **covariates}, [*y.needs, *covariates])
        in_all = len(by) == 1 or all(c.has(n) for c in (xs[0], y) for n in by)
        is_plain = in_all and self.along is None and np.ndim(self.lag) == 0 == self.lag
        split = not xs[0].complete.any() and len(xs[0].columns) > 1
        split = split and len(measured(right, xs[0], by)) > 1
        if not (xs[0].complete.any() and y.complete.any()):
            is_plain = True  # Then `select` says what is wrong.
        if is_plain and not split and self.features in ([], [COVARIATES]):
            return [xs[0], y], select(by, xs[0].source(by), y.source(by), missing), []
        xs = [cohort for x in xs for cohort in measured(right, x, by)]
        self._admit(SEVERAL, len(xs) > 1)
        check_means_known(right, xs)
        check_means_known(left, [replace(y, columns=cohorts[-1].columns)])
        options = self.along, self.lag, self.unexposed
        chosen, copies = arrange(by, [*xs, y], missing, *options)
        self._admit(INTERPOLATED, any((each.weight < 1).any() for each in copies))
        self._admit(SHARED, any(len({*c.cell}) < len(c.cell) for c in copies))
        if self.is_censored:
            self._admit("along, or a group column that one table lacks", True)
        return [*xs, y], chosen, copies

    def members(
        self,
        cohorts: Sequence[Cohort],
        chosen: Selection,
        copies: Sequence[Copies],
        bounded: Sequence[bool],
        notes: list[Note],
    ) -> list[Member]:
        """Return the cohorts with their animals; none if each row is just a unit.

        In a cohort that is ``bounded`` by limits or a status, an animal is a cluster.
        """
        if not (copies or self.features or self.unit is not None):
            return []
        animals: Sequence[Array | None] = [None] * len(cohorts)
        if labels := Clustering.of(self.unit, [c.table for c in cohorts], "unit"):
            animals, reading = labels.read(chosen.codes, self.by)
            notes += reading
        copies = copies or [Copies.plain(len(chosen.groups))] * 2
        every = assembly.members(cohorts, chosen, copies, animals)
        for i in np.flatnonzero(bounded):
            if (member := every[i]).nobs < len(member.rows):
                unused = 1 + max(m.animal.max() for m in every)
                rows = unused + np.arange(len(member.rows))
                every[i] = replace(member, animal=rows, has_clusters=True)
                text = (
                    f"A censored value cannot be averaged, so the rows of each "
                    f"{listing(self.unit_names)} were taken as a cluster in "
                    f"{listing(member.cohort.needs)}."
                )
                notes.append(Note(text))
        notes += assembly.averaged(every, self.unit_names)
        return every

    def assemble(
        self,
        every: Sequence[Member],
        chosen: Selection,
        design: FormulaDesign,
        terms: Terms,
        exog: Array,
        endog: Array,
        observed: Observed | None,
        covariates: Mapping[str, Array],
        notes: list[Note],
    ) -> dict[str, Any]:
        """Return the cells, and the other fields of the `Dataset` that follow."""
        values = [*_by_cohort(every[:-1], design, terms, exog), endog[:, None]]
        intercept, found = (
            terms.constant is not None,
            self._examine(every, values, chosen, notes),
        )
        if set(self.features) <= {SHARED} or self.is_curve:
            x, y = (
                m.units(v[: len(m.rows)]) for m, v in zip(every, values, strict=True)
            )
            if every[0].copies.exact.any():
                x = assembly.with_unexposed(every, x, values[0])
            found["cells"] = Cells.from_units(x, y, intercept, self.ddof)
            if self.unit is not None and UNEXPOSED not in self.features:
                found["animals"] = tuple(m.animal[m.distinct] for m in every)
            if observed and len(y.values) < len(endog):
                found["observed"] = _averaged(observed, y, self.unit_names)
        else:
            found["cells"], remarks = assembly.combined(
                every, values, chosen, intercept, covariates
            )
            notes += remarks
        summaries = [m.statistics for m in every if m.statistics is not None]
        has_spreads = len(every) == 2 and not any("df" in s for s in summaries)
        if (
            self.features == [SUMMARY]
            and has_spreads
            and not chosen.cluster
            and found["cells"].loaded.overlap is None
        ):
            cells, self.features = found["cells"], []
            x_moments, y_moments = (
                replace(m, effective=None, pools=True) for m in (cells.x, cells.y)
            )
            found["cells"] = Cells(x_moments, y_moments, intercept)
        if (
            not chosen.cluster
            and self.unit is not None
            and any(
                _spans(m, every) or (self.is_censored and m.has_clusters) for m in every
            )
        ):
            found["cluster"] = tuple(self.unit_names)
        cohorts = tuple(
            (
                listing(n for n in m.cohort.needs if n not in self.by)
                or m.cohort.needs[0],
                m.nobs,
                _is_published(m.cohort.table),
            )
            for m in every
        )
        exact = np.flatnonzero(np.any([m.copies.exact for m in every], axis=0)).tolist()
        described = cohorts, listing(self.features), has_spreads, tuple(exact)
        return found | {"study": Study(*described, tuple(self.unit_names))}

    def _examine(
        self,
        every: Sequence[Member],
        values: Sequence[Array],
        chosen: Selection,
        notes: list[Note],
    ) -> dict[str, Any]:
        """Look through each cohort's own rows for dependence, analytes and limits."""
        used = [*self.unit_names, *(name for m in every for name in m.cohort.needs)]
        cluster, findings, ends = chosen.cluster or tuple(self.unit_names), [], []
        for member, own in zip(every, values, strict=True):
            if member.statistics is not None:
                continue
            first, cohort = member.first, member.cohort
            rows, sizes = (
                member.rows[first],
                np.unique(member.copy[first], return_counts=True)[1],
            )
            own = own[: len(first)][first]
            units = Units(own[:, np.argsort(~own.any(axis=0), kind="stable")], sizes)
            units = units.clustered(member.cluster[first] if cluster else None)
            mixed, finding = examine(
                [cohort.table], [rows], [units], self.by, used, cluster
            )
            notes += [note for note in mixed if note not in notes]
            findings += [finding] * bool(finding)
            if not (self.is_censored or (self.is_nonlinear and member is every[-1])):
                named = zip(cohort.needs, cohort.columns.values(), strict=False)
                for name, column in (
                    named if len(cohort.needs) == len(cohort.columns) else ()
                ):
                    ends += (
                        [] if column.levels else piles(name, column.values[rows], sizes)
                    )
        best = min(
            findings, key=lambda f: not (f and f.seen and f.inside), default=None
        )
        return {"dependence": best, "piles": tuple(ends)}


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


def _spans(member: Member, every: Sequence[Member]) -> bool:
    """Whether an animal of a cohort is in two of its cells, or in another cohort."""
    own = member.animal[member.distinct][member.first[member.distinct]]
    others = (m.animal for m in every if m is not member)
    return len({*own}) < len(own) or any(np.isin(own, o).any() for o in others)


def _is_published(table: Table) -> bool:
    return isinstance(table, SummaryTable) and not table.is_area

"""Noticing dependence that no cluster allows for: among rows, or among clusters."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._statistics.cells import Units
from .._statistics.linalg import AGREEMENT, Array
from .._statistics.sampling.clusters import ranked
from .._statistics.sampling.evidence import (
    correlation,
    likeness,
    standardised,
    subcluster_means,
)
from .._support.text import Note
from .._tables.clusters import bare, match_column, surely_differ
from .._tables.frames import Table, words
from ..exceptions import DataError, DataWarning
from .alike import (
    MANY_LABELS,
    SHARED,
    VARIABLES,
    Coded,
    TwoWay,
    are_numbered,
    factorized,
    is_animal,
    is_identifier,
    mixed_measurements,
    unused,
)

#: The chance of a false alarm, over all the columns that are named like an animal or
#: its housing; and over the others, which most tables have.
LEVEL, _UNNAMED_LEVEL = 0.01, 0.005
#: Of a large table, the first groups are looked at, each in so many runs of rows.
_GROUPS, _RUNS, _ROWS = 200, 10, 5000
#: A group seldom has more animals of one sex or operator. More rows may be cells.
_ANIMALS = 10
#: A column with so few labels may be sex or operator, and explain what an id seems to.
_CLASSES = 3
#: An id repeats in at least this share of its occurrences in a group; a score does not.
_REGULAR = 0.75
#: One unit lies within another even if this share of them do not, as by a stray label.
_STRAY = 0.1
#: Clusters explain nothing if their likeness is not significant at this level.
_IDLE = 0.05


class Dependence(NamedTuple):
    """What a ``column`` that was not passed as cluster shows.

    Attributes
    ----------
    seen : str
        What was found, as a clause; empty if the column only has one value a group.
    arguments : str
        What to do about it, to follow "pass".
    inside : bool
        Whether the dependent rows lie inside cells, where they can only cost precision.
    alone : bool
        Whether some cell has a single label, which leaves it no variance.
    """

    column: str
    seen: str = ""
    arguments: str = ""
    inside: bool = True
    alone: bool = False


_Tested = Iterator[tuple[float | None, Dependence]]


@dataclass(frozen=True)
class _Sample:
    """Some ``rows`` of a table, with their groups and their ``values`` ``(N, d)``.

    ``columns`` are those that the model does not use, and ``cluster`` numbers any
    clusters from zero. If instead each row stands for a cluster, ``members`` holds the
    rows that were merged.
    """

    table: Table
    rows: Array
    group: Array
    values: Array
    columns: dict[str, Coded]
    cluster: Array | None = None
    members: "_Sample | None" = None

    @classmethod
    def sample(
        cls, table: Table, rows: Array, units: Units, names: Sequence[str]
    ) -> "_Sample":
        whole = units.sizes[:_GROUPS]
        sizes = np.minimum(whole, _ROWS // len(whole))
        group = np.repeat(np.arange(len(sizes)), sizes)
        place = np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]
        skipped = place * _RUNS // sizes[group] * ((whole - sizes) // _RUNS)[group]
        kept = units.starts[group] + place + skipped
        codes = pd.factorize(units.clusters.codes[kept])[0] if units.clusters else None
        columns = {name: factorized(table.column(name), rows[kept]) for name in names}
        return cls(table, rows[kept], group, units.values[kept], columns, codes)

    def merged(self) -> "_Sample":
        """Make each cluster one row of its first group, with its mean z-scores."""
        if (cluster := self.cluster) is None:
            return self
        first = np.unique(cluster, return_index=True)[1]
        scores = (standardised(column, self.group)[0] for column in self.values.T)
        means = np.column_stack([subcluster_means(z, cluster) for z in scores])
        rows, group = self.rows[first], ranked(self.group[first])[1]
        columns = {n: factorized(self.table.column(n), rows) for n in self.columns}
        return _Sample(self.table, rows, group, means, columns, members=self)

    def adjusted(self) -> "_Sample":
        """Take from the values the effects of those columns that have few labels."""
        dummies = [
            codes == label
            for name, (codes, labels) in self.columns.items()
            if 1 < len(labels) <= _CLASSES and not is_identifier(name)
            for label in range(len(labels))
        ]
        if not dummies:
            return self
        design = pd.DataFrame(np.transpose(dummies), dtype=float)
        design = (design - design.groupby(self.group).transform("mean")).to_numpy()
        effects = np.linalg.lstsq(design, self.values, AGREEMENT)[0]
        return replace(self, values=self.values - design @ effects)

    def misses(self, codes: Array) -> bool:
        """Whether the clusters explain nothing, and split the labels ``codes``."""
        if self.cluster is None or codes.min() < 0:
            return False
        subcluster = ranked(self.group * (codes.max() + 1) + codes)[1]
        if _splits(self.cluster, subcluster) <= _STRAY:
            return False
        found = (likeness(v, self.cluster, self.group) for v in self.values.T)
        return all(pvalue is not None and pvalue > _IDLE for pvalue in found)

    @cached_property
    def is_sorted(self) -> bool:
        """Whether each group is listed by size, so that its numbering means nothing."""
        steps = np.diff(self.values[:, 0])[np.diff(self.group) == 0]
        return bool((steps >= 0).all() or (steps <= 0).all())

    @cached_property
    def identifiers(self) -> list[str]:
        """The columns that may name an animal or a cage."""
        return [
            name
            for name, coded in self.columns.items()
            if (is_identifier(name) or self._repeats_like_an_id(*coded))
            and self._is_coarser(name)
        ]

    def column(self, name: str) -> pd.Series:
        """Return a column's cells in these rows."""
        return self.table.column(name).iloc[self.rows]

    def repeating(self) -> Iterator[tuple[str, Array]]:
        """Yield the `identifiers` in which some label repeats, with their codes."""
        for name in self.identifiers:
            if 0 < len(self.columns[name][1]) < len(self.rows):
                column = self.column(name)
                if codes := _codes(name, column, column.iloc[:0]):
                    yield name, codes[0]

    def _repeats_like_an_id(self, codes: Array, labels: Any) -> bool:
        """Tell an id from a category or a measurement, where the name does not."""
        if not 1 < len(labels) <= len(codes) / 1.5:
            return False
        if labels.dtype.kind == "f" and (np.asarray(labels, float) % 1).any():
            return False
        keys, subcluster, _ = self.subclusters(codes, len(labels))
        sizes = np.bincount(subcluster)
        repeats = np.mean(sizes > 1) >= _REGULAR
        if len(keys) == len(labels):  # Each lies in one group.
            return bool(repeats)
        if len(labels) < MANY_LABELS:
            counted = len(labels) > 2 and are_numbered(labels)
            return bool(repeats and (counted or np.median(sizes) > _ANIMALS))
        counts = np.bincount(codes[codes >= 0])
        if labels.dtype.kind in "OU":
            return bool(np.median(counts) >= 2)
        if counts.min() == counts.max():
            return True
        if not repeats or labels.dtype.kind not in "iuf":
            return bool(repeats)
        # A score or a weight rises or falls with the values; an id does not.
        known = codes >= 0
        numbers = np.asarray(labels, float)[keys % len(labels)]
        means = subcluster_means(self.values[known, 0], subcluster)
        return (correlation(numbers, means, keys // len(labels)) or 0.0) > LEVEL

    def _is_coarser(self, name: str) -> bool:
        """Whether a column has one value a cluster, but for a few stray labels."""
        if (members := self.members) is None or members.cluster is None:
            return True
        return _splits(members.columns[name][0], members.cluster) <= _STRAY

    def subclusters(self, codes: Array, span: int) -> tuple[Array, Array, Array]:
        """Return the subclusters' keys, and each labelled row's place and values."""
        known = codes >= 0
        keys, subcluster = ranked(self.group[known] * span + codes[known])
        return keys, subcluster, self.values[known]


def examine(
    tables: Sequence[Table],
    rows: Sequence[Array],
    units: Sequence[Units],
    by: Sequence[str],
    variables: Collection[str],
    cluster: Sequence[str],
    condense: Callable[[Array, Array], tuple[Array, Array]] | None = None,
) -> tuple[list[Note], Dependence | None]:
    """Look through the unused columns for stacked analytes, and for dependence.

    ``rows`` are the rows of each cohort's table that became its ``units``. Where those
    are in clusters already, by the columns ``cluster``, the clusters are tested. Given
    the values and their groups, ``condense`` returns the few that each check tests.
    """
    used = {*by, *variables, *(cluster if len(cluster) == 1 else ())}
    names = [unused(table, used) for table in tables]
    if not any(names):
        return [], None
    samples, texts = [], []
    for s in map(_Sample.sample, tables, rows, units, names):
        few = condense(s.values, s.group) if condense else [s.values[:, :VARIABLES]] * 2
        columns = {name: c for name, c in s.columns.items() if name not in cluster}
        texts.append(mixed_measurements(s.table, columns, s.group, few[0]))
        samples.append(replace(s, values=few[1]))
    clear, lone = _findings(samples, by, cluster)
    if clear:  # Mice 1 to 3 of each group may be alike only in being female.
        still = _findings([sample.adjusted() for sample in samples], by, cluster)[0]
        confirmed = {finding.column for finding in still}
        clear = [finding for finding in clear if finding.column in confirmed]
    notes = [Note(text, DataWarning) for text in dict.fromkeys(texts) if text]
    return notes, _with_twin(clear[0], names) if clear else lone


def _findings(
    samples: Sequence[_Sample], by: Sequence[str], cluster: Sequence[str]
) -> tuple[list[Dependence], Dependence | None]:
    """Return the clear findings, the best first, and any lone cage of each group."""
    x, *_ = cohorts = [sample.merged() for sample in samples]
    tests: list[tuple[float | None, Dependence]] = []
    lone = None
    for sample, cohort in zip(samples, cohorts, strict=True):
        for name, codes in cohort.repeating():
            tests += _within(cohort, name, codes, by, cluster)
            if SHARED.fullmatch(words(name)) and _one_a_group(cohort, codes):
                lone = lone or Dependence(name, alone=True)
        # Labels may cut across idle clusters, as mice do across well numbers.
        for name, codes in sample.repeating() if sample is not cohort else ():
            if name not in cohort.identifiers and sample.misses(codes):
                tests += (
                    t for t in _within(sample, name, codes, by, ()) if t[1].inside
                )
    # Rows that hold both X and Y have a warning of their own.
    y = cohorts[-1]
    both = x.table is y.table and np.isin(x.rows, y.rows).any()
    if not (both or cluster):
        tests += _between(x, y, by=by)
    clear = []
    for named, level in ((True, LEVEL), (False, _UNNAMED_LEVEL)):
        made = [
            (not finding.inside, pvalue, finding)
            for pvalue, finding in tests
            if pvalue is not None and is_identifier(finding.column) == named
        ]
        clear += [(t[0], not named, *t[1:]) for t in made if t[1] < level / len(made)]
    return [test[-1] for test in sorted(clear)], lone


def _with_twin(finding: Dependence, names: Sequence[Sequence[str]]) -> Dependence:
    """Add the renaming that is needed if the other table spells the column its way."""
    others = (found for found in names if finding.column not in found)
    for twin in chain(*others):
        if bare(twin) == bare(finding.column) and "having" not in finding.arguments:
            renamed = f", having renamed {twin!r} to {finding.column!r}"
            return finding._replace(arguments=finding.arguments + renamed)
    return finding


def _codes(name: str, x: pd.Series, y: pd.Series) -> list[Array] | None:
    """Match labels; a column that could not be passed as cluster is no concern here."""
    try:
        return match_column(name, x, y)
    except DataError:
        return None


def _splits(labels: Array, units: Array) -> float:
    """Return the share of the ``units`` whose rows have more than one label."""
    return float((pd.Series(labels).groupby(units).nunique() > 1).mean())


def _one_a_group(cohort: _Sample, codes: Array) -> bool:
    group = cohort.group
    changes = np.diff(codes) != 0
    return bool(
        codes.min() >= 0
        and len(np.unique(codes)) == group[-1] + 1 < len(group)
        and not changes[np.diff(group) == 0].any()
    )


def _arguments(name: str, by: Sequence[str], recurs: bool, averages: bool) -> str:
    """Offer ``cluster``, and ``unit`` too if that ``averages`` some rows."""
    others = [f"or cluster={[*by, name]!r} if each group has its own"] * recurs
    others += [f"or unit={name!r}, to average each animal's rows"] * averages
    return f"cluster={name!r}" + f" ({'; '.join(others)})" * bool(others)


def _within(
    cohort: _Sample, name: str, codes: Array, by: Sequence[str], cluster: Sequence[str]
) -> _Tested:
    """Test a label that repeats inside groups, and one that recurs across them."""
    if not (span := int(codes.max()) + 1):
        return
    keys, subcluster, values = cohort.subclusters(codes, span)
    group, label = np.divmod(keys, span)
    recurs, alone = bool(np.bincount(label).max() > 1), 1 in np.bincount(group)
    title = cohort.table.title
    seen = f"rows of {title} with the same {name!r} are alike"
    averages = is_animal(name) and not cluster and len(keys) < len(subcluster)
    inside = Dependence(name, seen, _arguments(name, by, recurs, averages), True, alone)
    seen += " from group to group"
    across = Dependence(name, seen, _arguments(name, by, False, averages), False, alone)
    if cluster and cohort.members is None and name not in cluster:
        # The other cohort's clusters must stay, and one name serves both.
        copied = (
            f"cluster={cluster[-1] if len(cluster) == 1 else list(cluster)!r} again, "
            f"having copied {name!r} into {cluster[-1]!r} in {title}"
        )
        inside, across = (s._replace(arguments=copied) for s in (inside, across))
    # A few labels that recur may be sexes, whose common effect is no dependence.
    category = recurs and span < MANY_LABELS and not is_identifier(name)
    for column in values.T:
        if category:
            found = TwoWay.of(column, group[subcluster], label[subcluster])
            pvalue = 1.0 if found.is_consistent else found.pvalue(slice(1, 2))
            if pvalue < LEVEL:  # Unequal spreads and ties can mislead that test.
                alike = likeness(column, subcluster, group[subcluster])
                pvalue = max(pvalue, alike or 0.0)
            yield pvalue, inside
            continue
        if len(keys) < len(subcluster):
            yield likeness(column, subcluster, group[subcluster]), inside
        if recurs and not cohort.is_sorted:
            yield likeness(subcluster_means(column, subcluster), label, group), across


def _between(*cohorts: _Sample, by: Sequence[str]) -> _Tested:
    """Test the labels that both cohorts have in one group."""
    twins = {bare(name): name for name in cohorts[1].identifiers}
    for name in cohorts[0].identifiers:
        twin = twins.get(bare(name))
        if twin is None or all(cohort.is_sorted for cohort in cohorts):
            continue
        if surely_differ(cohorts[0].columns[name][1], cohorts[1].columns[twin][1]):
            continue
        codes = _codes(name, cohorts[0].column(name), cohorts[1].column(twin))
        if codes is None or min(found.max() for found in codes) < 0:
            continue
        span = int(max(found.max() for found in codes)) + 1
        x, y = (cohorts[i].subclusters(codes[i], span) for i in (0, 1))
        keys, in_x, in_y = np.intersect1d(x[0], y[0], True, return_indices=True)
        if len(keys) < 4:
            continue
        recurs = len(np.unique(keys % span)) < len(keys)
        seen = f"X and Y are correlated over the values of {name!r} that both share"
        finding = Dependence(name, seen, _arguments(name, by, recurs, False), False)
        response = subcluster_means(y[2][:, 0], y[1])[in_y]
        for values in x[2].T:
            means = subcluster_means(values, x[1])[in_x]
            yield correlation(means, response, keys // span), finding

"""Noticing dependence that no cluster allows for: among rows, or among clusters."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._statistics.cells import Units
from .._statistics.linalg import Array
from .._statistics.sampling.clusters import ranked
from .._statistics.sampling.evidence import (
    correlation,
    likeness,
    standardised,
    subcluster_means,
)
from .._tables.clusters import bare, match_column
from .._tables.frames import Table
from ..exceptions import DataError
from .alike import (
    MANY_LABELS,
    ROWS,
    SHARED,
    VARIABLES,
    TwoWay,
    are_numbered,
    factorized,
    is_identifier,
    unused,
    words,
)

#: The chance of a false alarm, over all the columns that are named like an animal or
#: its housing; and over the others, which most tables have.
LEVEL, _UNNAMED_LEVEL = 0.01, 0.005
#: Of a large table, the first groups are looked at, each in so many runs of rows.
_GROUPS, _RUNS = 200, 10
#: A group seldom has more animals of one sex or operator. More rows may be cells.
_ANIMALS = 10
#: A column with so few labels may be sex or operator, and explain what an id seems to.
_CLASSES = 3
#: An id repeats in at least this share of its occurrences in a group; a score does not.
_REGULAR = 0.75
#: One unit lies within another even if this share of them do not, as by a stray label.
_STRAY = 0.1


class Sign(NamedTuple):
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


_Tested = Iterator[tuple[float | None, Sign]]


@dataclass(frozen=True)
class _Cohort:
    """Some ``rows`` of a table, with their groups and their ``values`` ``(N, d)``.

    ``cluster`` numbers the rows' clusters from zero, if they have any. If instead each
    row stands for a cluster, ``members`` holds the rows that were merged.
    """

    table: Table
    rows: Array
    group: Array
    values: Array
    cluster: Array | None = None
    members: "_Cohort | None" = None

    @classmethod
    def sample(cls, table: Table, rows: Array, units: Units) -> "_Cohort":
        whole = units.sizes[:_GROUPS]
        sizes = np.minimum(whole, ROWS // len(whole))
        group = np.repeat(np.arange(len(sizes)), sizes)
        place = np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]
        skipped = place * _RUNS // sizes[group] * ((whole - sizes) // _RUNS)[group]
        kept = units.starts[group] + place + skipped
        codes = pd.factorize(units.clusters.codes[kept])[0] if units.clusters else None
        return cls(table, rows[kept], group, units.values[kept, :VARIABLES], codes)

    def merged(self) -> "_Cohort":
        """Make each cluster one row of its first group, with its mean z-scores."""
        if (cluster := self.cluster) is None:
            return self
        first = np.unique(cluster, return_index=True)[1]
        scores = (standardised(column, self.group)[0] for column in self.values.T)
        means = np.column_stack([subcluster_means(z, cluster) for z in scores])
        group = ranked(self.group[first])[1]
        return _Cohort(self.table, self.rows[first], group, means, members=self)

    def adjusted(self, names: Sequence[str]) -> "_Cohort":
        """Take from the values the effects of those columns that have few labels."""
        dummies = [
            codes == label
            for name in names
            if not is_identifier(name)
            for codes, labels in [factorized(self.table.column(name).iloc[self.rows])]
            if 1 < len(labels) <= _CLASSES
            for label in range(len(labels))
        ]
        if not dummies:
            return self
        design = pd.DataFrame(np.transpose(dummies), dtype=float)
        design = (design - design.groupby(self.group).transform("mean")).to_numpy()
        effects = np.linalg.lstsq(design, self.values, 1e-9)[0]
        return replace(self, values=self.values - design @ effects)

    def misses(self, codes: Array) -> bool:
        """Whether the clusters explain nothing, and split the labels ``codes``."""
        if self.cluster is None or codes.min() < 0:
            return False
        piece = ranked(self.group * (codes.max() + 1) + codes)[1]
        if _splits(self.cluster, piece) <= _STRAY:
            return False
        found = (likeness(v, self.cluster, self.group) for v in self.values.T)
        return all(pvalue is not None and pvalue > 0.05 for pvalue in found)

    @cached_property
    def is_sorted(self) -> bool:
        """Whether each group is listed by size, so that its numbering means nothing."""
        steps = np.diff(self.values[:, 0])[np.diff(self.group) == 0]
        return bool((steps >= 0).all() or (steps <= 0).all())

    def labels(self, names: Sequence[str]) -> dict[str, pd.Series]:
        """Return those of the columns that may name an animal or a cage."""
        found = {}
        for name in names:
            column = self.table.column(name)
            labels = column.iloc[self.rows]
            candidate = is_identifier(name) or self._repeats_like_an_id(labels)
            if candidate and self._is_coarser(column):
                found[name] = labels
        return found

    def _repeats_like_an_id(self, column: pd.Series) -> bool:
        """Tell an id from a category or a measurement, where the name does not."""
        codes, labels = factorized(column)
        if not 1 < len(labels) <= len(codes) / 1.5:
            return False
        if column.dtype.kind == "f" and (labels.to_numpy(float) % 1).any():
            return False
        keys, piece, _ = self.pieces(codes, len(labels))
        sizes = np.bincount(piece)
        repeats = np.mean(sizes > 1) >= _REGULAR
        if len(keys) == len(labels):  # Each lies in one group.
            return bool(repeats)
        if len(labels) < MANY_LABELS:
            counted = len(labels) > 2 and are_numbered(labels)
            return bool(repeats and (counted or np.median(sizes) > _ANIMALS))
        counts = np.bincount(codes[codes >= 0])
        if column.dtype.kind in "OU":
            return bool(np.median(counts) >= 2)
        if counts.min() == counts.max():
            return True
        if not repeats or column.dtype.kind not in "iuf":
            return bool(repeats)
        # A score or a weight rises or falls with the values; an id does not.
        known = codes >= 0
        numbers = labels.to_numpy(float)[keys % len(labels)]
        means = subcluster_means(self.values[known, 0], piece)
        return (correlation(numbers, means, keys // len(labels)) or 0.0) > LEVEL

    def _is_coarser(self, column: pd.Series) -> bool:
        """Whether a ``column`` has one value a cluster, but for a few stray labels."""
        if self.members is None:
            return True
        assert self.members.cluster is not None
        codes = pd.factorize(column.iloc[self.members.rows].astype(str))[0]
        return _splits(codes, self.members.cluster) <= _STRAY

    def pieces(self, codes: Array, span: int) -> tuple[Array, Array, Array]:
        """Return the pieces' keys, and the labelled rows' pieces and values."""
        known = codes >= 0
        keys, piece = ranked(self.group[known] * span + codes[known])
        return keys, piece, self.values[known]


def unflagged_dependence(
    tables: Sequence[Table],
    rows: Sequence[Array],
    units: Sequence[Units],
    by: Sequence[str],
    variables: Collection[str],
    cluster: Sequence[str] = (),
) -> Sign | None:
    """Find a column to pass as ``cluster``, if the values show that it is needed.

    ``rows`` are the rows of each cohort's table that became its ``units``. Where
    those are in clusters already, by the columns ``cluster``, the clusters are tested.
    """
    used = {*by, *variables, *(cluster if len(cluster) == 1 else ())}
    names = [unused(table, used) for table in tables]
    if not any(names):
        return None
    samples = list(map(_Cohort.sample, tables, rows, units))
    clear, lone = _signs(samples, names, by, cluster)
    if clear:  # Mice 1 to 3 of each group may be alike only in being female.
        adjusted = list(map(_Cohort.adjusted, samples, names))
        still = {sign.column for sign in _signs(adjusted, names, by, cluster)[0]}
        clear = [sign for sign in clear if sign.column in still]
    return _with_twin(clear[0], names) if clear else lone


def _signs(
    samples: Sequence[_Cohort],
    names: Sequence[Sequence[str]],
    by: Sequence[str],
    cluster: Sequence[str],
) -> tuple[list[Sign], Sign | None]:
    """Return the clear signs, the best first, and any column with one cage a group."""
    cohorts = [sample.merged() for sample in samples]
    columns = list(map(_Cohort.labels, cohorts, names))
    tests: list[tuple[float | None, Sign]] = []
    lone = None
    for cohort, labels in zip(cohorts, columns, strict=True):
        for name, column in labels.items():
            if _repeats(column) and (codes := _codes(name, column, column.iloc[:0])):
                tests += _within(cohort, name, codes[0], by, cluster)
                if SHARED.fullmatch(words(name)) and _one_a_group(cohort, codes[0]):
                    lone = lone or Sign(name, alone=True)
    for sample, free, larger in zip(samples, names, columns, strict=True):
        if sample.cluster is not None:
            tests += _across_clusters(sample, [n for n in free if n not in larger], by)
    # Rows that hold both X and Y have a warning of their own.
    x, y = cohorts
    both = x.table is y.table and np.isin(x.rows, y.rows).any()
    if not (both or cluster):
        tests += _between(cohorts, columns, by)
    clear = []
    for named, level in ((True, LEVEL), (False, _UNNAMED_LEVEL)):
        made = [
            (not sign.inside, pvalue, sign)
            for pvalue, sign in tests
            if pvalue is not None and is_identifier(sign.column) == named
        ]
        clear += [(t[0], not named, *t[1:]) for t in made if t[1] < level / len(made)]
    return [test[-1] for test in sorted(clear)], lone


def _with_twin(sign: Sign, names: Sequence[Sequence[str]]) -> Sign:
    """Add the renaming that is needed if the other table spells the column its way."""
    for twin in (name for found in names if sign.column not in found for name in found):
        if bare(twin) == bare(sign.column) and "having" not in sign.arguments:
            renamed = f", having renamed {twin!r} to {sign.column!r}"
            return sign._replace(arguments=sign.arguments + renamed)
    return sign


def _repeats(column: pd.Series) -> bool:
    try:
        return not column.is_unique
    except TypeError:  # Its cells are lists, or the like.
        return False


def _codes(name: str, x: pd.Series, y: pd.Series) -> list[Array] | None:
    """Match labels; a column that could not be passed as cluster is no concern here."""
    try:
        return match_column(name, x, y)
    except DataError:
        return None


def _splits(labels: Array, units: Array) -> float:
    """Return the share of the ``units`` whose rows have more than one label."""
    return float((pd.Series(labels).groupby(units).nunique() > 1).mean())


def _one_a_group(cohort: _Cohort, codes: Array) -> bool:
    group = cohort.group
    changes = np.diff(codes) != 0
    return bool(
        codes.min() >= 0
        and len(np.unique(codes)) == group[-1] + 1 < len(group)
        and not changes[np.diff(group) == 0].any()
    )


def _arguments(name: str, by: Sequence[str], recurs: bool) -> str:
    nested = f" (or cluster={[*by, name]!r} if each group has its own)"
    return f"cluster={name!r}{nested * recurs}"


def _within(
    cohort: _Cohort, name: str, codes: Array, by: Sequence[str], cluster: Sequence[str]
) -> _Tested:
    """Test a label that repeats inside groups, and one that recurs across them."""
    if not (span := int(codes.max()) + 1):
        return
    keys, piece, values = cohort.pieces(codes, span)
    group, label = np.divmod(keys, span)
    recurs, alone = bool(np.bincount(label).max() > 1), 1 in np.bincount(group)
    title = cohort.table.title
    seen = f"rows of {title} with the same {name!r} are alike"
    inside = Sign(name, seen, _arguments(name, by, recurs), True, alone)
    across = Sign(
        name, f"{seen} from group to group", f"cluster={name!r}", False, alone
    )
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
            found = TwoWay.of(column, group[piece], label[piece])
            pvalue = 1.0 if found.is_consistent else found.pvalue(slice(1, 2))
            if pvalue < LEVEL:  # Unequal spreads and ties can mislead that test.
                pvalue = max(pvalue, likeness(column, piece, group[piece]) or 0.0)
            yield pvalue, inside
            continue
        if len(keys) < len(piece):
            yield likeness(column, piece, group[piece]), inside
        if recurs and not cohort.is_sorted:
            yield likeness(subcluster_means(column, piece), label, group), across


def _across_clusters(
    cohort: _Cohort, names: Sequence[str], by: Sequence[str]
) -> _Tested:
    """Test labels that cut across idle clusters, as mice do across well numbers."""
    for name, column in cohort.labels(names).items():
        codes = _repeats(column) and _codes(name, column, column.iloc[:0])
        if codes and cohort.misses(codes[0]):
            tested = _within(cohort, name, codes[0], by, ())
            yield from (test for test in tested if test[1].inside)


def _between(
    cohorts: Sequence[_Cohort],
    columns: Sequence[dict[str, pd.Series]],
    by: Sequence[str],
) -> _Tested:
    """Test the labels that both cohorts have in one group."""
    twins = {bare(name): name for name in columns[1]}
    for name, column in columns[0].items():
        twin = twins.get(bare(name))
        if twin is None or all(cohort.is_sorted for cohort in cohorts):
            continue
        codes = _codes(name, column, columns[1][twin])
        if codes is None or min(found.max() for found in codes) < 0:
            continue
        span = int(max(found.max() for found in codes)) + 1
        x, y = (c.pieces(found, span) for c, found in zip(cohorts, codes, strict=True))
        keys, in_x, in_y = np.intersect1d(x[0], y[0], True, return_indices=True)
        if len(keys) < 4:
            continue
        arguments = _arguments(name, by, len(np.unique(keys % span)) < len(keys))
        seen = f"X and Y are correlated over the values of {name!r} that both share"
        response = subcluster_means(y[2][:, 0], y[1])[in_y]
        for values in x[2].T:
            means = subcluster_means(values, x[1])[in_x]
            yield (
                correlation(means, response, keys // span),
                Sign(name, seen, arguments, False),
            )

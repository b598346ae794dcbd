"""The remark on values that look like a limit of detection, but were not given one."""

from collections.abc import Iterator
from itertools import groupby

from ..._layouts.dataset import Dataset
from ..._support.text import Note, listing
from ..._tables.limits import Pile, piles


def about_piles(data: Dataset) -> Iterator[Note]:
    """Suggest ``limits`` for each column whose values pile up at an end."""
    found = list(data.piles)
    if data.formula is None and data.cells.units:
        names = data.terms.slopes, [data.yname]
        for units, columns in zip(data.cells.units, names, strict=True):
            for name, values in zip(columns, units.values.T, strict=True):
                found += piles(name, values, units.sizes)
    for _, ends in groupby(found, lambda pile: (pile.column, pile.among)):
        yield pile_note(list(ends), data.cells.is_clustered)


def pile_note(ends: list[Pile], clustered: bool = False) -> Note:
    """Word the remark on the piles at one or both ends of a column."""
    name, by_end = ends[0].column, {pile.end: pile.value for pile in ends}
    heaps = listing(f"{p.size:,} equal its {p.end} ({p.value:g})" for p in ends)
    fact = f"Of the {ends[0].among:,} values of {name}, {heaps}"
    low, high = (repr(by_end.get(e)).removesuffix(".0") for e in ("minimum", "maximum"))
    if low == "0":
        low = "<the least value that the assay detects>"
    return Note(
        f"{fact}. If that is a limit of detection, the slope is biased and no interval "
        f"here allows for it: give from_formula limits={{{name!r}: ({low}, {high})}}."
        + " For times that were cut short, give status." * ("minimum" not in by_end)
        + " Such a fit takes no cluster." * clustered,
        caveat=f"{fact}; these were taken as exact, although they may lie at a limit "
        "of detection.",
    )

"""A cohort that is known only by its summary."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._support.text import Note
from ..._tables.frames import Table, header_key
from ..._tables.labels import match_groups
from ..._tables.values import read_named
from ...exceptions import DataError
from ..from_summary import label_columns, read_statistics, statistics_table


class GroupMeans:
    """A cohort known only by its summary, to give `FusedOLS.from_formula` as a table.

    Parameters
    ----------
    table : DataFrame
        A row a group, with the group columns (or index), ``n``, ``mean``, and ``sd``
        or ``sem``. A column ``df`` gives the degrees of freedom, if not ``n - 1``.
    name : str
        Its name in the formula, where it cannot be transformed.

    Attributes
    ----------
    table : DataFrame
        ``n``, ``mean``, ``sd``, ``sem`` and any ``df``, indexed by group.
    name : str

    Examples
    --------
    >>> paper = {"dose": [1, 3], "n": [4, 9], "mean": [2.0, 5.5], "sd": [1.0, 1.5]}
    >>> GroupMeans(paper, "IL6").table["sem"].to_dict()
    {1: 0.5, 3: 0.5}
    """

    __module__ = "fusedreg"

    def __init__(self, table: Any, name: str) -> None:
        if not (isinstance(name, str) and header_key(name)):
            raise TypeError(f'name must be text such as "IL6", not {name!r}.')
        found = statistics_table(table, f"The summary of {name}")
        frame = found.frame
        if labels := [c for c in label_columns(frame) if c != "df"]:
            frame = frame.set_index(labels, append=frame.index.names != [None])
        if name in frame.index.names:
            raise DataError(f"{name!r} names a group column. Choose another name.")
        found = Table(frame, found.title)
        levels = [frame.index.to_frame().iloc[:, i] for i in range(frame.index.nlevels)]
        names = [str(level or "group") for level in frame.index.names]
        groups, (codes,) = match_groups(names, levels)
        n, mean, sd = read_statistics(found, codes, groups)[:, codes]
        columns = {"n": n.astype(int), "mean": mean, "sd": sd}
        columns["sem"] = sd / np.sqrt(np.maximum(n, 1))
        if "df" in found:
            columns["df"] = read_named(found, "df", "number").values
            if not (columns["df"] > 0).all():
                raise DataError(f"{found.title} needs a positive 'df' in each row.")
        self.table, self.name = pd.DataFrame(columns, frame.index)[n > 0], name
        self._notes: list[Note] = []
        self._is_area = self._is_log = False

    def __repr__(self) -> str:
        notes = (note.text for note in self._notes)
        return "\n".join([f"GroupMeans of {self.name}", repr(self.table), *notes])


class SummaryTable(Table):
    """The table of some ``means``: their group columns, and their values by name."""

    def __init__(self, means: GroupMeans, title: str, by: Sequence[str]) -> None:
        index = means.table.index
        if index.names == [None]:
            if len(by) > 1 or isinstance(index, pd.RangeIndex):
                raise DataError(
                    f"The summary of {means.name} does not name its groups. Give its "
                    "table the columns of groups, or name its index with rename_axis."
                )
            index = index.rename(by[0])
        frame = index.to_frame(index=False)
        frame[means.name] = means.table["mean"].to_numpy()
        super().__init__(frame, title)
        self.means, self.name, self.notes = means, header_key(means.name), means._notes
        self.is_area, self.is_log = means._is_area, means._is_log

    @property
    def statistics(self) -> pd.DataFrame:
        """The summary of the rows that any subset has left."""
        return self.means.table.iloc[self.frame.index]

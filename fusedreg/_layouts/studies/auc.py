"""Exposure: the area under each group's mean concentration curve (Bailer 1988)."""

from typing import Any

import numpy as np
import pandas as pd

from ..._statistics.cells import Units
from ..._statistics.linalg import Array
from ..._statistics.sampling.variance import Cohort
from ..._support.arguments import check_choice
from ..._support.text import Note, announce, count, listing
from ..._tables.frames import Table, column_names
from ..._tables.labels import Groups
from ..._tables.values import as_text, read_column, read_named
from ..._tables.vocabulary import is_above, out_of_range
from ...exceptions import DataError, DataWarning
from ..alike import factorized, is_animal, unused
from ..clustering import Clustering, in_other_groups
from ..cohorts import Source, select
from .assembly import sampling_of
from .means import GroupMeans


def auc(
    table: Any,
    conc: str,
    time: str,
    *,
    groups: Any,
    unit: Any = None,
    name: str = "auc",
    log: bool = False,
) -> GroupMeans:
    """Return the area under each group's mean concentration curve, with its error.

    The area is by trapezoids, from the first time sampled to the last. Each time needs
    two or more samples, unless the concentration there is 0.

    Parameters
    ----------
    table : DataFrame
        A row a sample.
    conc, time : str
        The columns of the concentration and of the time since dosing. A value below
        the limit of quantification, such as ``"BQL"`` or ``"<20"``, counts as 0.
    groups : str or list of str
        The columns whose combinations each have a curve.
    unit : str or list of str, optional
        The column that names animals that were bled more than once.
    name : str
        The area's name in a formula.
    log : bool
        Whether to give the area's natural logarithm, with the delta method's error.

    Returns
    -------
    GroupMeans
        ``n`` counts animals. Unless each was bled at every time, the table has
        Satterthwaite's ``df``, and ``sd`` is only ``sem * sqrt(n)``.

    Examples
    --------
    >>> plasma = {"dose": [1] * 4, "h": [1, 1, 3, 3], "conc": [9, 11, 4, "BQL"]}
    >>> auc(plasma, "conc", "h", groups="dose").table["mean"].to_dict()
    {1: 12.0}
    """
    check_choice("log", log, (True, False))
    found, by = Table(table, "the table"), column_names("groups", groups)
    values, notes = _concentrations(found, conc)
    times = read_named(found, time, "number").values
    complete = ~np.isnan(values + times)
    source = Source(found.title, [conc, time], complete, [*map(found.column, by)])
    chosen, animal = select(by, [source], "drop"), np.arange(len(values))
    labels, (group,) = chosen.groups, chosen.codes
    notes += chosen.notes
    samples = pd.DataFrame({"group": group, "time": times, "value": values})[group >= 0]
    if clustering := Clustering.of(unit, [found], "unit"):
        (codes,), _ = clustering.read([group], by)
        assert codes is not None
        animal = codes
        if in_other_groups(animal, group).any():
            text = (
                f"The areas of {name} count as independent, though labels of "
                f"{listing(clustering.names)} recur across groups."
            )
            notes.append(Note(text))
    else:
        notes += _unnamed_animals(found, samples, [*by, conc, time])
    samples["animal"] = animal[samples.index]
    each = samples.groupby(["group", "time", "animal"], as_index=False).mean()
    if len(each) < len(samples):
        text = (
            f"Some animals have several samples at one {time}, which were averaged. If "
            "those are of different days or analytes, add that column to groups."
        )
        notes.append(Note(text, DataWarning))
    notes = list(map(Note, announce(notes)))  # A fit shall not warn of these again.
    spans = each.groupby("group")["time"].agg(["min", "max"]).drop_duplicates()
    if len(spans) > 1:
        shown = listing(f"{a:g} to {b:g}" for a, b in spans.to_numpy())
        text = f"The areas of {name} cover different spans of {time}: {shown}."
        notes.append(Note(f"{text} To compare them, keep one span.", DataWarning))
    areas = [_area(curve, labels.take([k]), time) for k, curve in each.groupby("group")]
    result = pd.DataFrame(areas, labels.index, ["n", "mean", "sem", "df"])
    if log:
        if (empty := result["mean"].to_numpy() == 0).any():
            raise DataError(
                f"The area is 0 in {labels.describe(empty)}, and has no logarithm. "
                "Leave out those rows, or log."
            )
        result["sem"] /= result["mean"]
        result["mean"] = np.log(result["mean"])
    if len(each) == (each.groupby("group")["time"].nunique().to_numpy() @ result["n"]):
        del result["df"]
    means = GroupMeans(result, name)
    means._notes = notes
    means._is_area, means._is_log = True, log
    return means


def _concentrations(table: Table, conc: str) -> tuple[Array, list[Note]]:
    """Read the concentrations, with 0 for those too low to quantify."""
    column, title = table.column(conc), table.describe(conc)
    texts = pd.Series(map(as_text, column.tolist()), column.index, object)
    texts = texts.where(column.notna().to_numpy(), "")  # A blank may print as <NA>.
    kinds = texts.map(out_of_range)
    low = texts.str.startswith(("<", "≤")) | kinds.isin(["below", "no signal"])
    low = low.to_numpy(bool)
    if (high := texts.map(is_above).astype(bool)).any():
        raise DataError(
            f"{title} holds {texts[high].iloc[0]!r} (row {high.idxmax()}), a bound and "
            "not a number. An area needs its highest concentrations, and leaving them "
            "out would bias it. Give the value that the diluted sample had."
        )
    values = np.zeros(len(column))
    values[~low] = read_column(column[~low], title, "number").values
    if (values < 0).any():
        raise DataError(
            f"{title} is negative in row {column.index[np.argmax(values < 0)]}. Give "
            "concentrations as measured; for the area's logarithm, pass log=True."
        )
    text = (
        f"We took {count(int(low.sum()), 'value')} of {conc} below the limit of "
        "quantification as 0."
    )
    return values, [Note(text)] * bool(low.any())


def _unnamed_animals(
    table: Table, samples: pd.DataFrame, used: list[str]
) -> list[Note]:
    """Question a column that shows animals to have been bled more than once."""
    for name in filter(is_animal, unused(table, used)):
        codes, _ = factorized(table.column(name), samples.index.to_numpy())
        if samples.assign(id=codes)[codes >= 0].duplicated(["group", "id"]).any():
            text = (
                f"Labels of {name!r} recur within a group, but each sample was taken "
                f"as another animal's. If they are the same, pass unit={name!r}."
            )
            return [Note(text, DataWarning)]
    return []


def _area(curve: pd.DataFrame, group: Groups, time: str) -> tuple[Any, ...]:
    """Return one group's number of animals, its area, and that one's error and df."""
    times, sizes = np.unique(curve["time"], return_counts=True)
    units = Units(curve[["value"]].to_numpy(), sizes)
    moments, scores = units.clustered(curve["animal"].to_numpy()).summarise(1)
    lonely, where = (sizes == 1) & (moments.mean[:, 0] > 0), group.describe(np.ones(1))
    if len(times) < 2:
        raise DataError(f"An area needs two or more times, but {where} has one.")
    if lonely.any() or sizes.max() == 1:
        raise DataError(
            f"In {where}, {time} {times[lonely.argmax()]:g} has a single sample, so "
            "the area's error is not known. Leave that time out of every group."
        )
    weights = np.convolve(np.diff(times), [0.5, 0.5])
    sampling = sampling_of([Cohort(moments.mean_cov, moments.dof, 0)], [scores])
    by = weights[:, None, None]
    variance, df = sampling.total(sampling.covariance(by, by)[:, 0, 0])
    n = curve["animal"].nunique()
    return n, weights @ moments.mean[:, 0], np.sqrt(variance), min(float(df), n - 1)

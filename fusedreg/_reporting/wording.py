"""The report's paragraph of results: a few sentences for each term of the model."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from .._advice.findings import NAMES, Advice, Finding
from .._fitting import interactions
from .._fitting.interactions import category_name
from .._layouts.dataset import Dataset
from .._statistics.linalg import Array
from .._support.text import count, listing, number, p_equals
from ..exceptions import FormulaError
from .description import Description
from .phrases import Scale, level


def variables(data: Dataset, measured: bool = False) -> list[str]:
    """Name the model's factors; if ``measured``, without those that label groups."""
    names = {
        data.plain(name) if coding is None else category_name(name): coding is None
        or not any(group in name for group in data.groups.names)
        for _, factors in interactions.products(data)
        for name, coding in factors.items()
    }
    return [name for name, own in names.items() if own or not measured] or list(names)


def _named(category: str, rows: dict[str, Array]) -> dict[str, Array]:
    """Put a category's name before levels that are only numbers or truth values."""
    if not all(re.fullmatch(r"[-+.\de]+|True|False", name) for name in rows):
        return rows
    return {f"{category_name(category)} {name}": row for name, row in rows.items()}


class Wording:
    """Words the findings on a fit, and keeps those that it quotes in ``found``."""

    def __init__(self, advice: Advice, description: Description, alpha: float) -> None:
        self._advice, self._description, self._alpha = advice, description, alpha
        self._data = advice.fit.problem.data
        self.found: list[Finding] = []

    def sentences(self) -> Iterator[str]:
        """Yield the sentences on the numbers, and then those on the categories."""
        data, done = self._data, set()
        products = interactions.products(data)
        for term, by in interactions.interactions(data):
            with suppress(FormulaError):
                yield from self._by_level(term, by)
                # The levels' own intercepts are differences where the term is zero.
                done |= {
                    c for cs, f in products if term in f or [*f] == [by] for c in cs
                }
        for columns, factors in sorted(products, key=lambda p: p[0][0].endswith("]")):
            name, *others = factors
            if done.issuperset(columns):
                continue
            partners = {
                n: None for _, f in products if factors.keys() < f.keys() for n in f
            }
            if others or factors[name] is None:
                for column in columns:
                    yield from self._slope(column, list(factors))
            else:
                yield self._category(name)
            if rest := [category_name(n) for n in partners if n not in factors]:
                yield (
                    f"That is at 0, or the reference level, of {listing(rest)}, with "
                    "which it interacts."
                )

    def _find(self, name: str, row: Array | None = None) -> Finding:
        if row is not None and np.count_nonzero(row) == 1 and row.sum() == 1:
            column = self._data.terms.names[row.argmax()]
            if column.endswith("]") and ":" not in column:  # As the summary gives it.
                name, row = column, None
        self.found.append(self._advice.finding(name, self._alpha, row))
        return self.found[-1]

    def _across(self, factors: list[str]) -> str:
        data = self._data
        own = {form(name) for name in factors for form in (data.plain, category_name)}
        others = listing((name for name in variables(data) if name not in own), 4)
        adjusting = f", and adjusting for {others}" * bool(others)
        return f"Across {count(len(data.groups), 'group')}{adjusting}"

    def _slope(self, term: str, factors: list[str]) -> Iterator[str]:
        data, finding = self._data, self._find(term)
        name, yname = data.plain(term), data.plain(data.yname)
        if not finding.has_pvalue and finding.reason:
            yield (
                f"These data cannot say how {yname} relates to {name}, because "
                f"{finding.reason}."
            )
            return
        clear = finding.pvalue < self._alpha
        if finding.has_pvalue:
            tested = p_equals(finding.pvalue)
            if finding.pvalue == 1:
                tested = "p = 1: no more than sampling noise would give"
            yield (
                f"{self._across(factors)}, "
                f"{'there was no clear evidence that ' * (not clear)}{yname} was "
                f"associated with {name} ({finding.test}, {tested})."
            )
        if finding.reason:
            yield "The slope cannot be determined from these data, because"
            yield f"{finding.reason}."
            return
        scale = Scale.of(self._description.ratio, data, term)
        size, ranges = self._size(finding, scale)
        verb = f"was {size}" if size else "had no reliable point estimate"
        yield f"The {self._change(term, scale)} {verb} ({ranges})."
        if finding.is_borderline(self._alpha):
            yield (
                f"The interval {'includes' if clear else 'excludes'} "
                f"{'a ratio of 1' if scale.ratio else 'zero'} although the test is "
                f"{'' if clear else 'not '}significant, so the evidence is borderline."
            )

    def _by_level(self, term: str, by: str) -> Iterator[str]:
        rows = _named(by, interactions.level_rows(self._data, term, by))
        column = self._data.terms.names[np.flatnonzero(next(iter(rows.values())))[0]]
        scale = Scale.of(self._description.ratio, self._data, column)
        yield (
            f"{self._across([term, by])}, the {self._change(term, scale)} was "
            f"estimated for each {category_name(by)}: {self._each(rows, scale)}."
        )
        pairs = interactions.differences(rows)
        what = "differences between these slopes were"
        if scale.ratio:
            what = "ratios of these were"
            pairs = {" over ".join(k.rsplit(" - ", 1)): row for k, row in pairs.items()}
        start = (
            "With no correction for multiple comparisons, the"
            if len(pairs) > 1
            else "The"
        )
        yield f"{start} {what} {self._each(pairs, scale)}."

    def _category(self, name: str) -> str:
        reference, rows = interactions.category_rows(self._data, name)
        scale = Scale(self._description.ratio)
        what = scale.ratio or f"difference in {self._description.response}"
        return (
            f"{self._across([name])}, the {what} against {category_name(name)} "
            f"{reference} was {self._each(_named(name, rows), scale)}."
        )

    def _each(self, rows: Mapping[str, Array], scale: Scale) -> str:
        """List several estimates, and then the rows that have none, by their reason."""
        parts, withheld = [], dict[str, list[str]]()
        for name, row in rows.items():
            if (finding := self._find(name, row)).reason:
                withheld.setdefault(finding.reason, []).append(name)
                continue
            size, ranges = self._size(finding, scale)
            ranges += f"; {p_equals(finding.pvalue)}" * finding.has_pvalue
            parts.append(f"{size or 'only bounded'} for {name} ({ranges})")
        for reason, names in withheld.items():
            parts.append(f"not determined for {listing(names)} ({reason})")
        return listing(parts, len(parts))

    def _change(self, term: str, scale: Scale) -> str:
        """Say what a slope is, or its exponential where readers expect that."""
        per = " for" if term.endswith("]") else " per unit of"
        per = (
            f"{f'{scale.per} units of' if scale.per else per} {self._data.plain(term)}"
        )
        if scale.ratio:
            return f"{scale.ratio}{per}, between groups,"
        response = self._description.response
        return f"difference in {response}{per} (the slope between groups)"

    def _size(self, finding: Finding, scale: Scale) -> tuple[str, str]:
        """Return the estimate, if one is to be quoted, and its intervals."""
        sets = [
            (NAMES[finding.interval][1], finding.found),
            *filter(None, [finding.own]),
        ]
        ranges = "; ".join(
            f"{level(self._alpha)} {title} {scale.show_set(found)}"
            for title, found in sets
        )
        if not finding.has_estimate:
            return "", ranges
        if scale.ratio:
            ranges += f"; coefficient {number(finding.estimate)}"
            ranges += " per unit" * bool(scale.per)
        ranges = "bias-corrected; " * finding.is_corrected + ranges
        return scale.show(finding.estimate), ranges

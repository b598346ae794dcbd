"""Reading a response that is yes or no, a count or an amount."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._layouts.dataset import Observed
from ..._layouts.responses import Field, Reader, check_not_in_words, no_contrast
from ..._support.text import Note, count, listing, literal, quoted
from ..._tables.frames import words
from ..._tables.values import Column
from ..._tables.vocabulary import meaning
from ...exceptions import DataError, DataWarning

#: A total varies this many times less than its sum with a part; failures seldom do.
_STEADIER = 5
_LIKE_TOTAL = re.compile(
    "(n|no|num|number|group|sample)? ?(of )?(tot|total|trials|tested|size|all|at risk)?"
    " ?(n|mice|rats|animals|cells)?"
)


class YesOrNo(Reader):
    """Two levels, of which the last is the event; or successes and failures."""

    width, role = 2, "any"

    def observed(self, fields: list[Field]) -> Observed:
        """Return the successes and trials of each row."""
        if len(fields) == 2:
            return self._counted(*fields)
        name, column = fields[0].name, fields[0].column
        codes, levels = fields[0].coded()
        if column.levels is None and not set(levels) <= {0, 1}:
            remedy = (
                'For shares or counts of trials, write "successes + failures ~ x"; for '
                "grades, use FusedOrderedModel; otherwise correct them."
            )
            if len(levels) == 2 and not 0 < levels[0] < 1:
                remedy = (
                    f"It holds {quoted(levels)}: name the event, as in "
                    f"I({name} == {levels[1]})."
                )
            fields[0].refuse(~np.isin(column.values, (0, 1)), "is not 0 or 1", remedy)
        if len(levels) > 2 or len({str(v).casefold() for v in levels}) < len(levels):
            sizes = np.bincount(codes.astype(int))
            order = np.argsort(-sizes, kind="stable")
            shown = (f"{literal(levels[i])} ({count(sizes[i], 'row')})" for i in order)
            rare = fields[0].rows[np.argmax(codes == order[-1])]
            raise DataError(
                f"{name} must hold two different levels, but holds {listing(shown)}; "
                f"the rarest is in row {rare}. Correct any that is misspelt, name the "
                f"event as in I({name} == {literal(levels[order[0]])}), or use "
                "FusedOrderedModel if they are grades."
            )
        if len(levels) == 1:
            raise no_contrast(f"Every {name} is {literal(levels[0])}", not levels[0])
        if column.text and _comes_after(*map(str, levels)):
            codes, levels = 1 - codes, levels[::-1]
        return Observed(np.column_stack([codes, np.ones(len(codes))]), tuple(levels))

    def doubts(self, fields: list[Field]) -> list[Note]:
        """Question a total in place of the failures, and "no" as the event."""
        if len(fields) == 2:
            return _like_a_total(*fields) + _like_a_total(*fields[::-1])
        name, levels = fields[0].name, self.observed(fields).levels
        backwards = [*map(meaning, levels)] in (["yes", "no"], ["positive", "negative"])
        if fields[0].column.ordered or not backwards:
            return []
        text = (
            f"The event is {levels[1]!r}, the later level of {name}. To model "
            f"{levels[0]!r}, write I({name} == {levels[0]!r}) as the response."
        )
        return [Note(text, DataWarning)]

    def _counted(self, successes: Field, failures: Field) -> Observed:
        for field in (successes, failures):
            field.refuse(
                field.require_counts() % 1 != 0,
                "is not a whole number",
                "Give the numbers of successes and of failures, not their shares.",
            )
            if not field.column.values.any():
                raise no_contrast(f"Every {field.name} is 0", field is successes)
        trials = successes.column.values + failures.column.values
        successes.refuse(
            trials == 0,
            f"and {failures.name} are both zero",
            "A row needs at least one trial: leave those cells blank.",
        )
        rows = np.column_stack([successes.column.values, trials])
        return Observed(rows, (failures.name, successes.name), counted=True)


@dataclass(frozen=True)
class Amounts(Reader):
    """Numbers for the ``family``, which may need them not negative, or ``positive``."""

    family: str
    signed: bool = False
    positive: bool = False

    def read(self, series: pd.Series, name: str) -> Column:
        """Read numbers, and send words to the model that takes them."""
        check_not_in_words(series, name)
        return super().read(series, name)

    def observed(self, fields: list[Field]) -> Observed:
        """Return the values."""
        (field,) = fields
        values = field.column.values
        if self.positive:
            field.refuse(
                values <= 0,
                "is zero or negative",
                f"The {self.family} family needs positive values. Correct them or, if "
                "zeros are real, use the Poisson family, which takes any amounts.",
            )
        if not self.signed and not field.require_counts().any():
            raise no_contrast(f"Every {field.name} is 0", True)
        return Observed(values[:, None])


def _like_a_total(part: Field, other: Field) -> list[Note]:
    """Question a count that is never below the other, and is steadier than their sum.

    The sum of successes and failures is the group's size, which varies little.
    """
    a, b = part.column.values, other.column.values
    if (b < a).any() or not np.ptp(a + b) or other.name.startswith("I("):
        return []
    text = (
        f"{other.name} seems to be the total, of which {part.name} is a part, but the "
        "two columns count as successes and failures. If it is the total, write "
        f'"{part.name} + I({other.name} - {part.name})" as the response. If not, write '
        f"I({other.name}) in its place."
    )
    name = words(re.sub(r"^Q\(", "", other.name))
    if name and _LIKE_TOTAL.fullmatch(name):
        raise DataError(text)
    steady = len(b) > 2 and _STEADIER * b.var() < (a + b).var()
    return [Note(text, DataWarning)] if steady else []


def _comes_after(first: str, second: str) -> bool:
    """Whether only capitals put two words in this order, as in "Yes" and "no"."""
    return first < second and first.casefold() > second.casefold()

"""How large a model may be. Each check comes before the arrays that it guards."""

from ..exceptions import IdentificationError
from .text import count

#: Terms of a formula, and columns of a design.
MAX_COLUMNS = 250
MAX_GROUPS = 100_000
#: Columns of a table that has one for each group.
MAX_WIDE = 2_000
#: Groups times columns squared: each group holds a covariance matrix.
MAX_COVARIANCES = 10_000_000
#: Rows times columns of a design.
MAX_VALUES = 100_000_000

USE_SCREEN = "To try many predictors one at a time, use fusedreg.screen."


def check_columns(n_columns: int, what: str = "The model") -> None:
    """Refuse a design, or a part of one, with too many columns."""
    if n_columns > MAX_COLUMNS:
        raise IdentificationError(
            f"{what} needs {count(n_columns, 'coefficient')}, and the limit is "
            f"{MAX_COLUMNS}. A model also needs a group for each coefficient, so use "
            f"fewer. {USE_SCREEN}"
        )


def check_groups(n_groups: int, what: str) -> None:
    """Refuse too many groups."""
    if n_groups > MAX_GROUPS:
        raise IdentificationError(
            f"{what} makes {count(n_groups, 'group')}, and the limit is "
            f"{MAX_GROUPS:,}. Group by what many units share, such as the time point, "
            "and not by an ID or a measurement."
        )


def check_design(n_rows: int, n_columns: int, n_groups: int) -> None:
    """Refuse a design that, with its groups' covariances, would fill the memory."""
    check_columns(n_columns)
    for size, limit, what, rule in (
        (n_groups * n_columns, MAX_COVARIANCES, count(n_groups, "group"), " squared"),
        (n_rows, MAX_VALUES, count(n_rows, "row"), ""),
    ):
        if size * n_columns > limit:
            raise IdentificationError(
                f"{count(n_columns, 'coefficient')} are too many for {what}: the limit "
                f"is {limit:,} for {what.split()[1]} times coefficients{rule}. Use "
                "fewer terms, or fit parts of the data separately."
            )

"""The kinds of interval, one a file, and the table that names them.

Each turns an estimate into a distribution, and may import `estimators` and `inference`.
"""

from .across import Across
from .base import Interval
from .bootstrap import Bootstrap
from .delta import Delta
from .naive import Naive
from .profile import Profile
from .random import RandomGroups
from .score import Score

#: The kinds of interval, by the user's ``cov_type``.
INTERVALS: dict[str, type[Interval]] = {
    "delta": Delta,
    "bootstrap": Bootstrap,
    "naive": Naive,
    "score": Score,
    "across": Across,
    "profile": Profile,
    "random": RandomGroups,
}

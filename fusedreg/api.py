"""The public names under statsmodels' spelling: ``import fusedreg.api as fr``."""

from . import *  # noqa: F403
from . import __all__ as __all__
from . import __version__ as __version__

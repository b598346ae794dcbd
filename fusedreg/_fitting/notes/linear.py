"""What a reader must be told about a fit, in a biologist's words."""

from ..options import FitOptions


def unsolved(failed: int, options: FitOptions) -> str:
    """Count the resamples that gave no estimate."""
    return (
        f"{failed:,} of {options.n_resamples:,} resamples could not be solved, and "
        "were left out of the intervals."
    )

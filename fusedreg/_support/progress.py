"""Long work: progress bars, and tasks spread through joblib."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import Parallel, delayed

Result = TypeVar("Result")

#: Seconds of work after which a bar appears unasked.
PATIENCE = 1.0


@contextmanager
def progress_bar(
    total: int, unit: str, show: bool | None = None
) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with each amount of work done.

    With ``show=None`` the bar appears only once the work has proved slow.
    """
    started, done, bar = time.monotonic(), 0, _bar(total, unit, 0) if show else None

    def advance(amount: int) -> None:
        nonlocal done, bar
        done += amount
        if bar is not None:
            bar.update(amount)
        elif show is None and time.monotonic() - started > PATIENCE:
            bar = _bar(total, unit, done)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()


def _bar(total: int, unit: str, done: int) -> Any:
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm warns and then draws a text bar, which will do.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    return tqdm(total=total, initial=done, unit=f" {unit}")


def run_tasks(
    function: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    sizes: Sequence[int],
    unit: str,
    n_jobs: int | None,
    progress: bool | None,
) -> list[Result]:
    """Call ``function`` on each task, in order; ``sizes`` weighs them on the bar."""
    results = []
    with progress_bar(sum(sizes), unit, progress) as advance:
        try:
            parallel = Parallel(n_jobs=n_jobs, return_as="generator")
        except ValueError:  # Some backends, as multiprocessing, return all at once.
            parallel = Parallel(n_jobs=n_jobs)
        calls = (delayed(function)(*task) for task in tasks)
        for result, size in zip(parallel(calls), sizes, strict=True):
            results.append(result)
            advance(size)
    return results

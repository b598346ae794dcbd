"""Run the manual's examples, and write their output and figures into its pages.

``python -m tests.examples [PAGE ...]`` refreshes those pages, or all of them.

- A page's ``python`` blocks run in order, in one namespace. A ``py`` block is not run.
- What a block prints or warns of is the ``text`` block right after it.
- An image right after either of those is the last figure that the block drew.
- A block with the comment ``# Refused`` must raise, and its output ends in the error.
"""

import contextlib
import io
import math
import re
import sys
import tempfile
import textwrap
import warnings
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from fusedreg import FusedWarning

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n*```text\n(?P<output>.*?)^```\n)?"
    r"(?=\n*!\[[^]]*\]\((?P<image>[^)]+)\)|)",
    re.DOTALL | re.MULTILINE,
)
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
WIDTH = 80


@dataclass(frozen=True)
class Example:
    """A block as its page shows it, and what running it gave."""

    shown: re.Match
    output: str
    figure: Figure | None


def run(page):
    """Return a page's examples, run in an empty folder."""
    namespace = {}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        pd.option_context("display.width", 100, "display.max_columns", 20),
    ):
        blocks = EXAMPLE.finditer(page.read_text(encoding="utf-8"))
        return [_run_block(block, namespace, page) for block in blocks]


def _run_block(block, namespace, page):
    lines_above = "\n" * block.string.count("\n", 0, block.start("code"))
    code = compile(lines_above + block["code"], str(page), "exec")
    printed = io.StringIO()

    def show(message, category, *where):
        if issubclass(category, FusedWarning):
            print(f"{category.__name__}: {message}")

    with contextlib.redirect_stdout(printed), warnings.catch_warnings():
        warnings.simplefilter("always", FusedWarning)
        warnings.showwarning = show
        try:
            exec(code, namespace)
        except (ValueError, AttributeError) as error:
            if "# Refused" not in block["code"]:
                raise
            print(f"{type(error).__name__}: {error}")
        else:
            assert "# Refused" not in block["code"], f"Not refused: {block['code']}"
    figure = plt.gcf() if plt.get_fignums() else None
    plt.close("all")
    assert figure or not block["image"], f"Nothing draws {block['image']} in {page}."
    return Example(block, _wrapped(printed.getvalue()), figure)


def _wrapped(text):
    """Break long lines of prose, and leave the rows of tables alone."""
    return "".join(
        f"{line}\n" if "  " in line else f"{_fill(line)}\n"
        for line in map(str.rstrip, text.rstrip().splitlines())
    )


def _fill(line):
    return textwrap.fill(line, WIDTH, break_long_words=False, break_on_hyphens=False)


def describe(figure):
    """Say what a figure shows, in terms that no font or matplotlib release changes."""
    parts = []
    for ax in figure.axes:
        parts += [ax.get_title(side) for side in ("left", "center")]
        parts += [ax.get_xlabel(), ax.get_ylabel()]
        lines = [line.get_xydata() for line in ax.lines]
        longest = max(lines, key=len, default=np.empty((0, 2)))
        numbers = [*ax.dataLim.extents, *np.ma.masked_invalid(longest).sum(axis=0)]
        parts += [f"{x:.2e}" for x in numbers if np.isfinite(x) and abs(x) > 1e-9]
    return " ".join(" ".join(parts).split())


def same(shown, actual):
    """Compare two outputs, allowing for spacing, last digits and libraries' reprs."""
    left, right = _tokens(shown), _tokens(actual)
    return (
        ["".join(words.split()) for words in left[::2]]
        == ["".join(words.split()) for words in right[::2]]
    ) and all(map(_close, left[1::2], right[1::2]))


def _tokens(text):
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)  # NumPy 2's scalars
    text = re.sub(r"dtype: \w+|dtype='\w+'|[-=]{4,}", "", text)
    return NUMBER.split(text)


def _close(first, second):
    if (first + second).replace("-", "").isdigit():
        return int(first) == int(second)
    last_digit = 10.0 ** min(Decimal(x).as_tuple().exponent for x in (first, second))
    return math.isclose(
        float(first), float(second), rel_tol=1e-4, abs_tol=1.5 * last_digit
    )


def stale(page):
    """Yield what the page shows, and what it should, wherever the two differ."""
    for example in run(page):
        pairs = [(example.shown["output"] or "", example.output)]
        if image := example.shown["image"]:
            with Image.open(page.parent / image) as png:
                pairs += [(png.info.get("Description", ""), describe(example.figure))]
        yield from (pair for pair in pairs if not same(*pair))


def refresh(page):
    """Write each example's output and figure into the page."""
    text = page.read_text(encoding="utf-8")
    for example in reversed(run(page)):
        shown = example.shown
        block = f"```python\n{shown['code']}```\n"
        if example.output:
            block += f"\n```text\n{example.output}```\n"
        text = text[: shown.start()] + block + text[shown.end() :]
        if shown["image"]:
            metadata = {"Description": describe(example.figure), "Software": None}
            example.figure.savefig(
                page.parent / shown["image"], dpi=110, metadata=metadata
            )
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    matplotlib.use("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(page)

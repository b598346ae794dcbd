"""The paper's simulation study, beside the figures that its authors published.

Run ``python -m tests.benchmarks.paper_study``. It prints the tables behind
``docs/validation/linear.md``, and its exit status says whether the widths agree.

``published_study.csv`` holds the result tables of Arsenteva, Benadjaoud and Cardot,
from github.com/parsenteva/vivo_lm.
"""

import sys
from pathlib import Path

import pandas as pd

from .validation import PAPER, print_table

FITS = {
    "mm (asymp)": "moments-normal",
    "mm (boot)": "moments-bootstrap",
    "ot (boot)": "wasserstein-bootstrap",
    "mm (student)": "naive",
}
CELL = ["n", "groups", "x_var", "rho"]


def main():
    studies = {
        cell: design.study(500, 500, rng=seed, n_jobs=-1, progress=False)
        for seed, (cell, design) in enumerate(PAPER.items())
    }
    ours = pd.concat(studies, names=[*CELL, "fit"])
    published = pd.read_csv(Path(__file__).with_name("published_study.csv"))
    published = published.assign(fit=published["method"].map(FITS)).set_index(
        [*CELL, "fit"]
    )

    for measure in ("width", "coverage", "power"):
        here, there = (
            t[measure].unstack().map("{:.2f}".format) for t in (ours, published)
        )
        fits = list(FITS.values())
        table = (here[fits] + " (" + there[fits] + ")").assign(ols=here["ols"])
        table.index = [", ".join(f"{part:g}" for part in cell) for cell in table.index]
        print_table(f"{measure}: here (published)", table)

    gaps = (ours["width"] / published["width"] - 1).dropna().abs().groupby("fit").max()
    print_table("Largest relative gap in mean width", gaps.to_frame())
    widths = ours["width"].unstack()
    relative = widths[[*FITS.values(), "ols"]].div(widths["moments-bootstrap"], axis=0)
    ranges = relative.groupby("groups").agg(["min", "max"]).T
    print_table("Width over the moment bootstrap's, by groups", ranges)
    averages = ours[["coverage", "power", "bias"]].groupby("fit").mean()
    averages["published coverage"] = published.groupby("fit")["coverage"].mean()
    print_table("Averages over the 16 cells", averages)
    return not ((gaps.drop("naive") <= 0.12).all() and gaps["naive"] <= 0.25)


if __name__ == "__main__":
    sys.exit(main())

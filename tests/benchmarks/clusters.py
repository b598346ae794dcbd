"""Coverage, levels, noticing and speed with dependent units.

Run ``python -m tests.benchmarks.clusters [PART ...]`` from the repository's root.
"""

import sys
import time
import timeit
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np

from fusedreg import FusedOLS, FusedWarning
from fusedreg._fitting.batch import equal_weights, fit_batch, score_curve
from fusedreg._fitting.options import DEFAULT, NAIVE, RANDOM, FitOptions
from fusedreg._formulas.namespace import capture
from fusedreg._layouts.from_formula import from_formula
from fusedreg._statistics.basis import standardize
from fusedreg._statistics.cells import Cells
from fusedreg._statistics.linear import diagnostics
from fusedreg._statistics.linear.association import association
from fusedreg._statistics.sampling.bootstrap import bootstrap
from fusedreg._statistics.ties import untied

from ..statistics.clusters.studies import (
    SLOPE,
    in_both,
    litters,
    nested,
    paired,
    repeated,
)
from .validation import across_curve

RUNS, CHUNK = 4000, 250
WELLS = [2, 3, 4, 3, 2]

CASES = {
    "2 cages of 5, correlation 0.3": nested([5, 5], icc=0.3),
    "3 cages of 4, 0.3": nested([4] * 3, icc=0.3),
    "Cages of 2, 3 and 5, 0.3": nested([2, 3, 5], icc=0.3),
    "5 animals, 3 wells each, 0.9": nested([3] * 5, icc=0.9),
    "5 animals, 2 to 4 wells, 0.9": nested(WELLS, icc=0.9),
    "10 litters of 4, one pup a group, 0.5": litters(10, 4, icc=0.5),
    "7 litters of 6, dealt in turn, 0.5": litters(7, 6, icc=0.5),
    "14 litters of 3, dealt in turn, 0.5": litters(14, 3, icc=0.5),
    "10 animals at every time, 0.6": repeated(10, icc=0.6),
    "5 animals at every time, 0.6": repeated(5, icc=0.6),
    "5 of 10 animals in both cohorts": paired(5, noise_var=1),
    "All 10 animals in both cohorts": paired(10, noise_var=1),
}
HARD = {
    "3 animals at 8 times, 0.6": repeated(3, 8, icc=0.6),
    "6 animals, each with its own trend, 0.6": repeated(6, icc=0.6, drift=True),
    "2 arms of 5 animals at 3 times, 0.6": repeated(5, 3, 2, icc=0.6),
    "6 animals at every time, in both cohorts": in_both(
        repeated(6, icc=0.6, noise_var=1)
    ),
    "All 3 animals in both cohorts": paired(3, 3, noise_var=1),
    "3 cages of 4, skewed": nested([4] * 3, icc=0.3, skewed=True),
    "Cages of 1, 2 and 9, 0.5": nested([1, 2, 9], icc=0.5),
    "3 cages of 4, SD from 1 to 4": nested([4] * 3, icc=0.3, spread=4),
    "6 animals at every time, skewed, SD from 1 to 4": repeated(
        6, icc=0.6, skewed=True, spread=4
    ),
    "Weak: 10 groups, 3 cages of 4": nested([4] * 3, 10, icc=0.3, gap=0.1, noise_var=1),
    "Weak: 10 groups, 3 of 5 in both": paired(3, 5, 10, gap=0.1, noise_var=1),
    "Weak: 10 groups, all 5 in both": paired(5, 5, 10, gap=0.1, noise_var=1),
    "Weak: 5 animals at 10 times": repeated(5, 10, icc=0.6, gap=0.05, noise_var=1),
    "Weak: 6 animals at 10 times, own trends": repeated(
        6, 10, icc=0.6, gap=0.05, noise_var=1, drift=True
    ),
    "Weak: 2 arms of 5 animals at 5 times": repeated(
        5, 5, 2, icc=0.6, gap=0.05, noise_var=1
    ),
    "2 predictors, 6 animals at 6 times": repeated(6, 6, icc=0.6, predictors=2),
    "2 predictors, 6 groups, 5 of 10 in both": paired(
        5, 10, 6, noise_var=1, predictors=2
    ),
}


def batches(study, clustered=True):
    """Yield `RUNS` simulated studies in the standard basis, a few at a time."""
    rng = np.random.default_rng(12)
    for _ in range(RUNS // CHUNK):
        cells = study.cells(CHUNK, rng, clustered)
        yield standardize(cells, equal_weights(cells))


def intervals(study, options, clustered=True):
    """Return the ends ``(2, RUNS)`` of the slope's 95% interval."""
    return np.hstack(
        [
            np.vstack(fit_batch(cells, basis, 1, [options], {})[0][0].interval(0.05))
            for cells, basis in batches(study, clustered)
        ]
    )


def covers(ends):
    return np.mean((ends[0] <= SLOPE) & (ends[1] >= SLOPE))


def width(ends):
    return np.mean(ends[1] - ends[0])


def accepted(study, pvalues, clustered=True):
    """Return the share of runs in which ``pvalues(cells, basis)`` is 0.05 or more."""
    return np.mean([pvalues(*batch) >= 0.05 for batch in batches(study, clustered)])


def of_across(cells, basis):
    return across_curve(cells, basis).test(np.full((1, CHUNK), SLOPE))[2]


def of_score(cells, basis):
    return score_curve(cells, basis, 1).test(np.full((1, CHUNK), SLOPE))[2]


def of_association(cells, basis):
    return association(untied(cells), equal_weights(cells), basis.matrix[1])[2]


def of_misfit(cells, basis):
    return diagnostics.lack_of_fit(untied(cells))[2]


def row(name, *values):
    cells = (v if isinstance(v, str) else f"{v:.3f}" for v in values)
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def across():
    row("Design", "Across groups, clusters ignored", "With cluster")
    for name, study in (CASES | HARD).items():
        row(name, *(accepted(study, of_across, c) for c in (False, True)))


def coverage(cases=CASES):
    row("Design", "Ignored", "Default", "Score set", "Flat X", "Flat Y", "Lack of fit")
    for name, study in cases.items():
        flat_x, flat_y = study.but(gap=0, y_gap=2), study.but(y_gap=0)
        row(
            name,
            covers(intervals(study, DEFAULT, False)),
            covers(intervals(study, DEFAULT)),
            accepted(study, of_score),
            1 - accepted(flat_x, of_association),
            1 - accepted(flat_y, of_association),
            1 - accepted(study, of_misfit),
        )


def hard():
    coverage(HARD)


def pairing():
    row("Animals in both cohorts", "Width, ignored", "Width, with cluster")
    for shared in (5, 10):
        study = paired(shared, noise_var=1)
        row(f"{shared} of 10", *(width(intervals(study, DEFAULT, c)) for c in (0, 1)))


def random():
    effects = 0, 0.1, 1 / 3, 1, 2
    row("Groups, n", *(f"{effect:.2g}" for effect in effects), "Narrower")
    designs = {
        f"{groups}, {n}": nested([1] * n, groups)
        for groups in (4, 6, 10, 30)
        for n in (10, 100)
    }
    designs["4, 10, SD from 1 to 10"] = nested([1] * 10, spread=10)
    designs["6, 3, skewed"] = nested([1] * 3, 6, skewed=True)
    for name, study in designs.items():
        cells, narrower = [], 0
        for effect in effects:
            case = study.but(group_sd=effect * np.sqrt(17.3))
            own, default = (intervals(case, fit, False) for fit in (RANDOM, DEFAULT))
            ratios = np.diff(own, axis=0) / np.diff(default, axis=0)
            narrower += np.sum(ratios < 1 - 1e-9)
            cells.append(f"{covers(own):.3f} ({covers(default):.2f})")
        row(name, *cells, str(narrower))
    row("Design", "Random groups", "Naive")
    for name, study in {
        "6 groups, one cage of 5, correlation 0.5": nested([5], 6, icc=0.5),
        "6 groups, 3 cages of 4, 0.3; effect 1": nested(
            [4] * 3, 6, icc=0.3, group_sd=4.2
        ),
        "6 animals at 6 times, 0.6; effect 1": repeated(6, 6, icc=0.6, group_sd=4.2),
        "6 animals with own trends; no effect": repeated(6, 6, icc=0.6, drift=True),
    }.items():
        row(name, *(covers(intervals(study, fit)) for fit in (RANDOM, NAIVE)))


def batched():
    row("Design", "Association test", "Random groups")
    for name, study in {
        "4 groups of 10, flat Y, effect 0.33": nested([1] * 10, y_gap=0, group_sd=1.4),
        "6 groups of 10, flat Y, effect 1": nested([1] * 10, 6, y_gap=0, group_sd=4.2),
        "6 groups of 10, flat X": nested([1] * 10, 6, gap=0, y_gap=2),
    }.items():
        low, high = intervals(study, RANDOM, False)
        row(name, 1 - accepted(study, of_association), np.mean(low * high > 0))
    row("Design", "Random groups", "Median separation")
    for name, study in {
        "30 groups of 5, 0.2 apart": nested([1] * 5, 30, gap=0.2, noise_var=1),
        "10 groups of 5, 0.1 apart": nested([1] * 5, 10, gap=0.1, noise_var=1),
        "10 groups, one cage of 5, 0.5; 0.3 apart": nested(
            [5], 10, icc=0.5, gap=0.3, noise_var=1
        ),
    }.items():
        separation = [
            diagnostics.separation(cells, equal_weights(cells), basis.matrix[1])
            for cells, basis in batches(study, False)
        ]
        row(name, covers(intervals(study, RANDOM)), f"{np.median(separation):.0f}")


def resampled():
    row("Design", "Bootstrap", "Wasserstein, delta")
    for name, study in {
        "2 cages of 5, correlation 0.3": nested([5] * 2, icc=0.3),
        "5 cages of 3, 0.3": nested([3] * 5, icc=0.3),
        "15 cages of 3, 0.3": nested([3] * 15, icc=0.3),
        "10 animals at every time, 0.6": repeated(10, icc=0.6),
        "5 of 10 animals in both cohorts": paired(5, noise_var=1),
    }.items():
        ends = []
        for seed in range(RUNS // 2):
            x, y = (
                replace(units, values=units.values[..., 0])
                for units in study.cells(1, np.random.default_rng(seed)).units
            )
            estimator = DEFAULT.estimator(np.full(4, 0.25))
            (draws,) = bootstrap(Cells.from_units(x, y, True), [estimator], 500, seed)
            ends.append(np.nanquantile(draws[1], [0.025, 0.975]))
        wasserstein = intervals(study, FitOptions("wasserstein"))
        row(name, covers(np.transpose(ends)), covers(wasserstein))


def noticed(study, change=lambda table: table, cluster=None):
    """Return the share of runs in which a fit would warn of dependence."""
    others = "group", "drop", 1, capture(0)
    signs = (
        from_formula(
            "y ~ x", *map(change, study.tables(seed)), *others, cluster=cluster
        ).dependence
        for seed in range(RUNS // 2)
    )
    return np.mean([bool(sign and sign.seen) for sign in signs])


def numbered(table):
    """Number the animals and the cages afresh in each group."""
    by_group = table.groupby("group")["cage"]
    return table.assign(
        mouse=by_group.cumcount(), cage=table["cage"] - by_group.transform("min")
    )


def changed(function):
    """Return `numbered`, with a ``function`` of the response."""
    return lambda t: numbered(t).assign(**{"y": function(t["y"])} if "y" in t else {})


def noticing():
    row("Tables", "Warned")
    mice, few = nested([5, 5]), nested([2, 2])
    for name, *case in [
        ("5 animals, 3 wells each, correlation 0.9", nested([3] * 5, icc=0.9)),
        ("3 animals, 3 wells each, 0.9", nested([3] * 3, icc=0.9)),
        ("5 animals, 3 wells each, 0.5", nested([3] * 5, icc=0.5)),
        ("2 cages of 5, 0.3", mice.but(icc=0.3)),
        ("5 animals at every time, 0.6", repeated(5, icc=0.6)),
        ("5 of 10 animals in both cohorts", paired(5, noise_var=1)),
        ("Independent, with ids and cages", mice, lambda t: t.assign(mouse=t.index)),
        ("The same, numbered afresh in each group", mice, numbered),
        ("The same, with 2 cages of 2", few, numbered),
        ("The same, log-normal Y", mice, changed(lambda y: np.exp(y / 3))),
        ("The same, yes-or-no Y", mice, changed(lambda y: 1.0 * (y > 24))),
        ("2 cages of 2, graded Y", few, changed(lambda y: (y / 5).round())),
    ]:
        row(name, noticed(*case))


def in_wells(table):
    """Give each animal a number, and three equal rows."""
    mice = table.assign(mouse=table.index + 1000 * ("y" in table))
    return mice.loc[table.index.repeat(3)]


def housed(table):
    """Take the clusters for animals, and put those in cages of three."""
    return table.assign(mouse=table["cage"], cage=table["cage"] // 3)


def dealt(table):
    """Take the clusters for animals, and make a cage of each one's n-th row."""
    place = table.groupby("cage").cumcount()
    return table.assign(mouse=table["cage"], cage=place + 10 * table["group"])


def coarser():
    row('Tables, with cluster="mouse"', "Warned")
    for name, *case in [
        ("Wells in 3 cages of 4, correlation 0.5", nested([4] * 3, icc=0.5), in_wells),
        ("The same, cage-mates independent", nested([4] * 3), in_wells),
        ("An idle column across the mice", nested([3] * 4, icc=0.1), dealt),
        (
            "9 animals at 6 times, cage-mates independent",
            repeated(9, 6, icc=0.9),
            housed,
        ),
    ]:
        row(name, noticed(*case, "mouse"))


def speed():
    row("Labels", "Plain (s)", "Clustered (s)", "Ratio", "Peak MB, plain", "Clustered")
    cages = nested([10] * 5000, 10, icc=0.3)

    def shuffled(table):
        return table.sample(frac=1, random_state=0)

    def worded(table):
        return table.assign(cage=table["cage"].map("cage {}".format))

    for name, study, arrange in [
        ("Cages, as numbers", cages, shuffled),
        ("Cages, as text", cages, lambda t: worded(shuffled(t))),
        ("The same, shuffled after reading", cages, lambda t: shuffled(worded(t))),
        ("Animals at 10 times", repeated(50_000, 10, icc=0.3), shuffled),
        (
            "Animals at 5 times, in both cohorts",
            in_both(repeated(100_000, 5)),
            shuffled,
        ),
        ("Cages, twice the rows", nested([10] * 10_000, 10, icc=0.3), shuffled),
    ]:
        tables = list(map(arrange, study.tables(0)))
        plain, caged = (measured(tables, cluster) for cluster in (None, "cage"))
        ratio = f"{caged[0] / plain[0]:.1f}"
        row(name, plain[0], caged[0], ratio, f"{plain[1]:.0f}", f"{caged[1]:.0f}")


def measured(tables, cluster):
    """Return the least CPU time of a fit, and its peak memory."""

    def fit():
        model = FusedOLS.from_formula("y ~ x", *tables, groups="group", cluster=cluster)
        return model.fit().conf_int()

    seconds = min(timeit.repeat(fit, timer=time.process_time, repeat=5, number=1))
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


PARTS = {
    part.__name__: part
    for part in (
        across,
        coverage,
        hard,
        pairing,
        random,
        batched,
        resampled,
        noticing,
        coarser,
        speed,
    )
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", FusedWarning)
    for name in sys.argv[1:] or PARTS:
        print(f"\n{name}")
        PARTS[name]()

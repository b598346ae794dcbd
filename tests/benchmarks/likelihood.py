"""Check the integrated likelihood: its search, its precision, its level and its cost.

Run as ``python -m tests.benchmarks.likelihood [part ...] [--sims N]``.
"""

import argparse
import contextlib
import time
import warnings

import numpy as np
import pandas as pd

from fusedreg import DataError, FusedOLS
from fusedreg._fitting.batch import equal_weights, fit_batch, tabulate
from fusedreg._fitting.options import DEFAULT, LIKELIHOOD
from fusedreg._statistics.basis import standardize
from fusedreg._statistics.cells import Cells, Units

from ..statistics.likelihood.plain import random_problem

SLOPE = 2.0


def draw(
    rng, k, n, apart, x_var, noise, size=(), law="normal", spreads=1.0, slope=SLOPE
):
    """Return X and Y, each ``(k * n, *size)``; ``spreads`` is the ratio of Y's SDs."""

    def errors():
        if law == "exponential":
            return rng.exponential(size=(*size, k * n)) - 1
        return rng.normal(size=(*size, k * n))

    means = np.repeat(apart * np.arange(k), n)
    factors = np.repeat(np.geomspace(spreads**-0.5, spreads**0.5, k), n)
    x, hidden = (means + x_var**0.5 * errors() for _ in "xy")
    return x.T, (1 + slope * hidden + noise**0.5 * factors * errors()).T


def tables(x, y, k):
    group = np.repeat(np.arange(k), len(x) // k)
    return pd.DataFrame({"x": x, "g": group}), pd.DataFrame({"y": y, "g": group})


def search(sims):
    """Compare the maximum with a many-start search of the plain likelihood."""
    rows = []
    for seed in range(max(sims // 10, 12)):
        rng = np.random.default_rng([1, seed])
        d, (in_x, in_y) = 1 + seed % 3, divmod(seed % 4, 2)
        plain = random_problem(rng, d, in_x, in_y)
        res = plain.model().fit("likelihood")
        shortfall = plain.search(rng, 4 + 4 * d) - plain.at(res)
        rows.append((["none", "Y", "X", "both"][seed % 4], shortfall, res.converged))
        if shortfall > 1e-5:
            print("seed", seed, "falls short by", shortfall)
    table = pd.DataFrame(rows, columns=["censored", "shortfall", "converged"])
    return table.groupby("censored").agg(
        designs=("shortfall", "size"),
        worst_shortfall=("shortfall", "max"),
        converged=("converged", "mean"),
    )


UNCENSORED = {
    "S1, K=4, n=10": (4, 10, 1.0, 0.75, 14.3, {}),
    "K=4, n=5, 1 apart": (4, 5, 1.0, 2, 2, {}),
    "K=30, n=5, 0.1 apart": (30, 5, 0.1, 2, 2, {}),
    "K=4, n=10, 1 apart, exponential": (4, 10, 1.0, 2, 2, {"law": "exponential"}),
    "K=10, n=5, 0.15 apart": (10, 5, 0.15, 2, 2, {}),
    "K=4, n=3, 2 apart": (4, 3, 2.0, 2, 2, {}),
    "K=4, n=30, 1 apart": (4, 30, 1.0, 2, 2, {}),
    "K=4, n=10, 1 apart, noise SD 1 to 4": (4, 10, 1.0, 0.5, 8, {"spreads": 4.0}),
}


def uncensored(sims):
    """Set the likelihood beside the moments, in batches."""
    rows = {}
    for i, (name, (k, n, *design, options)) in enumerate(UNCENSORED.items()):
        rng, row = np.random.default_rng([2, i]), {}
        values = draw(rng, k, n, *design, (5 * sims,), **options)
        raw = Cells.from_units(
            *(Units(v[:, None], np.full(k, n)) for v in values), True
        )
        cells, basis = standardize(raw, equal_weights(raw))
        fits = DEFAULT, LIKELIHOOD
        for fit, found in zip(fits, fit_batch(cells, basis, 1, fits, {}), strict=True):
            coef, _, low, high, _ = tabulate(*found, 0.05)
            row[f"{fit.method} rmse"] = np.sqrt(np.mean((coef - SLOPE) ** 2))
            row[f"{fit.method} covers"] = np.mean((low <= SLOPE) & (high >= SLOPE))
        rows[name] = row | {"bounded": np.isfinite(high - low).mean()}
    return pd.DataFrame(rows).T


#: Groups, units a cell, the shares of X and of Y below their limits, and the rest.
CENSORED = {
    "half of Y": (6, 10, 0, 1 / 2, {}),
    "half of X": (6, 10, 1 / 2, 0, {}),
    "a third of each": (6, 10, 1 / 3, 1 / 3, {}),
}
HARDER = {
    "a third of each, K=4, n=4": (4, 4, 1 / 3, 1 / 3, {}),
    "a third of each, K=4, n=3, 2 apart": (4, 3, 1 / 3, 1 / 3, {"apart": 2.0}),
    "half of Y, K=10, n=5, 0.15 apart": (10, 5, 0, 1 / 2, {"apart": 0.15}),
    "80% of Y": (6, 10, 0, 0.8, {}),
    "half of Y, exponential": (6, 10, 0, 1 / 2, {"law": "exponential"}),
    "half of X, exponential": (6, 10, 1 / 2, 0, {"law": "exponential"}),
    "half of Y, noise SD 1 to 4": (6, 10, 0, 1 / 2, {"spreads": 4.0}),
}


def _censored_samples(rng, sims, k, n, shares, apart=1.0, **options):
    """Yield tables with values at their limits, and the population's limits."""
    design = k, n, apart, 0.75, 2.0
    many = draw(rng, *design, (2000,), **options)
    lows = {
        c: np.quantile(v, s) for c, v, s in zip("xy", many, shares, strict=True) if s
    }
    for _ in range(sims):
        x, y = draw(rng, *design, **options)
        x, y = np.maximum(x, lows.get("x", x)), np.maximum(y, lows.get("y", y))
        yield tables(x, y, k), {name: (low, None) for name, low in lows.items()}


def _judged(formula, data, truth, **options):
    """Return a fit's last slope, whether it covers, and which remarks it makes."""
    res = FusedOLS.from_formula(formula, *data, groups="g", **options).fit("likelihood")
    rows = np.eye(len(res.params))
    said = " ".join(note.text for note in res._notes)
    return {
        "slope": res.params.iloc[-1],
        "covers": res.t_test((rows[-1], truth)).pvalue > 0.05,
        "intercept covers": res.t_test((rows[0], 1.0)).pvalue > 0.05,
        **{name: phrase in said for name, phrase in REMARKS.items()},
    }


REMARKS = {
    "weak": "weak separation",
    "shape": "assumes Gaussian",
    "assay": "points to assay",
    "misfit": "does not fit",
}


def _summed(found):
    table = pd.DataFrame(found).astype(float)
    slopes = table.filter(like="slope").median()
    return {"fits": len(table), **table.mean(), **slopes}


def censored(sims):
    """Fit censored data with their limits, and with the limit taken as the value."""
    rows = {}
    for i, (name, (k, n, *shares, options)) in enumerate(CENSORED.items()):
        rng, found = np.random.default_rng([3, i]), []
        for data, limits in _censored_samples(rng, sims // 2, k, n, shares, **options):
            with contextlib.suppress(DataError):
                plain = FusedOLS.from_formula("y ~ x", *data, groups="g").fit()
                low, high = plain.conf_int().loc["x"]
                found.append(
                    _judged("y ~ x", data, SLOPE, limits=limits)
                    | {"raw slope": plain.params["x"], "raw covers": low < SLOPE < high}
                )
        rows[name] = _summed(found)
    return pd.DataFrame(rows).T


def harder(sims):
    """Fit censored data that are few, weakly separated or not Gaussian."""
    rows = {}
    for i, (name, (k, n, *shares, options)) in enumerate(HARDER.items()):
        rng, found = np.random.default_rng([7, i]), []
        for data, limits in _censored_samples(rng, sims // 4, k, n, shares, **options):
            with contextlib.suppress(DataError):
                found.append(_judged("y ~ x", data, SLOPE, limits=limits))
        rows[name] = _summed(found)
    return pd.DataFrame(rows).T


def _times(rng, weibull):
    """Log times whose follow-up ends at random, and later in later groups."""
    x_df, y_df = tables(*draw(rng, 6, 10, 1.0, 0.75, 0.0 if weibull else 2.0), 6)
    y_df["y"] += weibull * 1.1 * (np.log(rng.exponential(size=60)) + np.euler_gamma)
    end = rng.normal(5 + y_df["g"], 2)
    y_df = y_df.assign(y=np.exp(np.minimum(y_df["y"], end)), event=y_df["y"] <= end)
    return "np.log(y) ~ x", (x_df, y_df), {"status": "event"}


def _two_predictors(rng, limits):
    group = np.repeat(range(6), 8)
    means = np.column_stack([[0, 4, 1, 5, 0, 3], range(6)])[group]
    x, hidden = (
        means + rng.multivariate_normal([0, 0], [[0.75, 0.4], [0.4, 0.75]], 48)
        for _ in "xy"
    )
    y = 1 + hidden @ [-1, SLOPE] + rng.normal(0, 2**0.5, 48)
    x_df, y_df = tables(x[:, 1], y, 6)
    return "y ~ z + x", (x_df.assign(z=x[:, 0]), y_df), {"limits": limits}


def _interaction(rng):
    """Two sexes with slopes of 1 and 3, so that they differ in the spread of Y."""
    parts = [tables(*draw(rng, 4, 8, 1.0, 0.75, 2.0, slope=b), 4) for b in (1, 3)]
    data = [
        pd.concat([female.assign(male=0), male.assign(male=1, g=male["g"] + 4)])
        for female, male in zip(*parts, strict=True)
    ]
    return "y ~ male * x", data, {}


def _assay_error(rng, limits):
    x, y = draw(rng, 4, 10, 1.0, 0.25, 0.25)
    return "y ~ x", tables(x + rng.normal(size=40), y, 4), {"limits": limits}


def others(sims):
    """Fit survival times, several predictors, and a predictor with assay error."""
    cases = {
        "log-normal times": (_times, False),
        "Weibull times": (_times, True),
        "two predictors": (_two_predictors, None),
        "two, a third of X and of Y": (
            _two_predictors,
            {"x": (1.5, None), "y": (2.3, None)},
        ),
        "interaction": (_interaction,),
        "assay error": (_assay_error, None),
        "assay error, a third of Y": (_assay_error, {"y": (2.8, None)}),
    }
    rows = {}
    for i, (name, (make, *arguments)) in enumerate(cases.items()):
        rng = np.random.default_rng([6, i])
        samples = (make(rng, *arguments) for _ in range(sims // 4))
        rows[name] = _summed([_judged(f, data, SLOPE, **o) for f, data, o in samples])
    return pd.DataFrame(rows).T


def caged(rng, cages, k=6, shares=(0, 0.5), litters=False):
    """Return tables with a correlation of 0.5 in cages of four, and their limits.

    With ``litters``, each cluster has half of its units in each of two groups.
    """
    group = np.repeat(np.arange(k), 4 * cages)
    cage = np.arange(len(group)) // 4
    if litters:
        cage = group // 2 * 2 * cages + np.arange(len(group)) // 2 % (2 * cages)

    def errors(variance):
        own = rng.normal(size=len(cage))
        return (rng.normal(size=cage.max() + 1)[cage] + own) * (variance / 2) ** 0.5

    x, y = group + errors(0.75), 1 + SLOPE * (group + errors(0.75)) + errors(2.0)
    many = draw(np.random.default_rng(0), k, 2000, 1.0, 0.75, 2.0)
    pairs = zip("xy", many, shares, strict=True)
    x_df, y_df = tables(x, y, k)
    limits = {name: (np.quantile(v, share), None) for name, v, share in pairs if share}
    return x_df.assign(cage=cage + len(cage)), y_df.assign(cage=cage), limits


CAGED = {
    "2 cages": {"cages": 2},
    "3 cages": {"cages": 3},
    "4 cages": {"cages": 4},
    "2 cages, K=4": {"cages": 2, "k": 4},
    "3 cages, half of X": {"cages": 3, "shares": (0.5, 0)},
    "litters": {"cages": 2, "litters": True},
    "1 cage, random groups": {"cages": 1},
}


def clusters(sims):
    """Fit censored data in cages, with ``cluster`` and without."""
    rows = {}
    for i, (name, design) in enumerate(CAGED.items()):
        rng, found = np.random.default_rng([8, i]), []
        cov_type = "random" if design["cages"] == 1 else None
        for _ in range(sims // 4):
            *data, limits = caged(rng, **design)
            with contextlib.suppress(DataError):
                model, plain = (
                    FusedOLS.from_formula(
                        "y ~ x", *data, groups="g", limits=limits, cluster=c
                    )
                    for c in ("cage", None)
                )
                one = model.fit(cov_type=cov_type).findings().iloc[0]
                ignored = plain._problem.profile("x").test(np.full((1, 1), SLOPE))
                covers = one["lower"] <= SLOPE <= one["upper"]
                found.append(
                    {"slope": one["estimate"], "covers": covers}
                    | {
                        "reportable": one["reportable"],
                        "ignored": ignored[2].item() > 0.05,
                    }
                )
        rows[name] = _summed(found)
    return pd.DataFrame(rows).T


def assay(sims):
    """Find how often a censored fit with assay error in X covers, or else warns."""
    rows = {}
    for i, error in enumerate([0, 0.35, 0.5, 0.7, 1]):
        rng, found = np.random.default_rng([9, i]), []
        for _ in range(sims // 4):
            x, y = draw(rng, 4, 10, 1.0, 0.25, 0.25)
            data = tables(x + error * rng.normal(size=40), y, 4)
            res = FusedOLS.from_formula(
                "y ~ x", *data, groups="g", limits={"y": (2.8, None)}
            ).fit()
            notes = [note for note in res._notes if "single animals" in note.text]
            covers = res.t_test(([0, 1], SLOPE)).pvalue > 0.05
            warns = any(note.category for note in notes)
            found.append(
                [covers, bool(notes), warns, covers or warns, covers or bool(notes)]
            )
        rows[f"assay SD {error}"] = np.mean(found, axis=0)
    return pd.DataFrame(
        rows, ["covers", "noted", "warns", "warns or covers", "noted or covers"]
    ).T


def association(sims):
    """Find how often the association test rejects when X or Y is flat."""
    rows = {}
    for i, (k, n, *shares) in enumerate(
        [(6, 10, 0, 0.5), (6, 10, 0.5, 0), (4, 4, 1 / 3, 1 / 3), (6, 10, 0, 0.8)]
    ):
        rng, rates = np.random.default_rng([4, i]), []
        for flat in (0, 1):
            changing, level = (
                _censored_samples(rng, sims // 2, k, n, shares, apart)
                for apart in (1.0, 0.0)
            )
            pvalues = []
            for pair in zip(changing, level, strict=True):
                (x, for_x), (y, for_y) = pair[1 - flat], pair[flat]
                limits = {c: l_[c] for c, l_ in (("x", for_x), ("y", for_y)) if c in l_}
                try:
                    model = FusedOLS.from_formula(
                        "y ~ x", x[0], y[1], groups="g", limits=limits
                    )
                except DataError:
                    continue
                pvalues.append(model._problem.association_test("x").pvalue)
            rates.append(np.mean(np.array(pvalues) < 0.05))
        rows[f"K={k}, n={n}, censored {shares[0]:.2f} of X, {shares[1]:.2f} of Y"] = (
            rates
        )
    return pd.DataFrame(rows, index=["flat X", "flat Y"]).T


def speed(sims):
    """Time a fit and its summary, without and with the model, in CPU milliseconds."""
    rng, rows = np.random.default_rng(5), []
    cases = {"moments": (0, 0), "likelihood": (0, 0), "half of Y": (0, 0.5)}
    cases |= {"half of X": (0.5, 0), "a third of each": (1 / 3, 1 / 3)}
    for n in [10] * 31 + [1_000, 10_000, 100_000] * 3:
        values = draw(rng, 6, n, 1.0, 0.75, 2.0)
        data = tables(*values, 6)
        for name, shares in cases.items():
            pairs = zip("xy", values, shares, strict=True)
            limits = {c: (np.quantile(v, s), None) for c, v, s in pairs if s}
            start = time.process_time()
            model = FusedOLS.from_formula("y ~ x", *data, groups="g", limits=limits)
            built = time.process_time()
            str(model.fit(None if limits else name).summary())
            end = time.process_time()
            rows.append((n, name, 1000 * (end - built), 1000 * (end - start)))
    table = pd.DataFrame(rows, columns=["n", "fit", "fit alone", "with the model"])
    return table.groupby(["fit", "n"], sort=False).median().unstack()


if __name__ == "__main__":
    every = (
        search,
        uncensored,
        censored,
        harder,
        others,
        clusters,
        assay,
        association,
        speed,
    )
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--sims", type=int, default=2000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for part in arguments.parts:
        table = parts[part](arguments.sims)
        print(f"\n{part}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)

"""Programs that users have written against release 0.1.0, on simulated data.

What they gave is in ``tests/fixtures/release_0.1.0``. It was recorded by running
``python -m tests.releases.programs`` on that release, and is never recorded again.
"""

import inspect
import json
import warnings

import numpy as np
import pandas as pd

import fusedreg
from fusedreg import Design, FusedOLS, datasets, screen, split_cohorts

from ..support import FIXTURES, KINDS, S1, TWO, lung_model, model_of

FOLDER = FIXTURES / "release_0.1.0"
NEW = {"IL6": [3.0, 5.0]}


def lung():
    return datasets.simulated_lung_study("whole thorax")


def from_summary():
    tables = [
        table.groupby("time")[name].agg(n="size", mean="mean", sd="std")
        for table, name in zip(lung(), ["IL6", "septum"], strict=True)
    ]
    return FusedOLS.from_summary(*tables, xname="IL6", yname="septum")


def from_arrays():
    x_df, y_df = lung()
    exog = x_df[["IL6"]].assign(const=1)
    return FusedOLS(y_df["septum"], exog, y_df["time"], x_df["time"], weights="size")


def dated():
    start = pd.Timestamp("2024-03-30", tz="Europe/Paris")
    return lung_model(
        *(t.assign(time=start + pd.to_timedelta(t["time"], "D")) for t in lung())
    )


def transformed():
    return lung_model(*lung(), "np.log(septum) ~ center(np.log(IL6))")


MODELS = {
    "lung": lambda: lung_model(*lung()),
    "weak": lambda: lung_model(*datasets.simulated_lung_study("1 mm beam")),
    "optimal": lambda: model_of(*S1.sample(1), weights="optimal"),
    "paper": lambda: model_of(*S1.sample(2), ddof=0),
    "no intercept": lambda: model_of(*S1.sample(3), "y ~ 0 + x"),
    "two": lambda: model_of(*TWO.sample(0)),
    "arrays": from_arrays,
}
SAVED = {
    "bootstrap": lambda: MODELS["lung"]().fit(**KINDS[3]),
    "corrected": lambda: from_arrays().fit("wasserstein", bias_correction=True),
    "naive": lambda: MODELS["lung"]().fit(cov_type="naive"),
    "summary": lambda: from_summary().fit(),
    "dated": lambda: dated().fit(),
    "transformed": lambda: transformed().fit(),
}


def flat(*parts):
    return np.concatenate([np.ravel(np.asarray(p, dtype=float)) for p in parts])


def of_fit(res):
    predicted = res.get_prediction().summary_frame()
    joint = res.f_test(np.eye(len(res.params)))
    return flat(
        *(res.params, res.bse, res.pvalues, res.conf_int(), res.cov_params()),
        *(res.df_inference, res.scale, predicted, joint.pvalue, res.group_table),
    )


def of_tests(res):
    sets = [end for s in res.conf_set() for piece in s.intervals for end in piece]
    tests = [res.lack_of_fit, *(res.score_test(t, 0.5) for t in res.separation.index)]
    return flat(sets, res.separation, [(t.statistic, t.pvalue) for t in tests])


def of_saved(res):
    return flat(of_fit(res), of_tests(res), res.predict(NEW))


def compared():
    fits = ["moments-normal", "wasserstein-bootstrap", "score", "naive"]
    table = MODELS["lung"]().compare(n_resamples=200, rng=0).set_index("fit")
    return flat(table.loc[fits].iloc[:, 1:])


def screened():
    table = screen(
        *("septum", ["IL6", "TNF"], *datasets.simulated_lung_study()),
        groups="time",
        by="condition",
        method=["moments", "wasserstein"],
        cov_type=["delta", "bootstrap", "naive"],
        n_resamples=200,
        rng=0,
    )
    columns = "coef std_err ci_low ci_high pvalue separation lack_of_fit_pvalue nobs_x"
    return flat(table[columns.split()])


def planned():
    fits = ["moments-delta", "moments-bootstrap", "wasserstein-delta", "score", "ols"]
    study = S1.study(40, 50, rng=0).loc[fits, ["coverage", "median_width", "power"]]
    pilot = Design.from_results(MODELS["lung"]().fit())
    curve = S1.power_curve([4], rng=0)
    return flat(study, curve, S1.sample_size(rng=0), pilot.noise_var, S1.sample(0)[1])


PROGRAMS = {
    **{
        f"{name} {kind}": lambda make=make, kind=kind: of_fit(make().fit(**kind))
        for name, make in MODELS.items()
        for kind in (KINDS if name in ("lung", "two") else KINDS[::4])
    },
    **{
        f"{name} tests": lambda make=make: of_tests(make().fit())
        for name, make in MODELS.items()
    },
    **{f"saved {name}": lambda f=fit: of_saved(f()) for name, fit in SAVED.items()},
    "compare": compared,
    "screen": screened,
    "design": planned,
    "split": lambda: flat(split_cohorts(lung()[0], groups="time", rng=0)[0].index),
    "dataset": lambda: flat(*(t.iloc[:, 1:] for t in lung())),
}


def surface(**others):
    """Return every public name, with the parameters of those that can be called."""
    res = SAVED["bootstrap"]()
    owners = {
        "fusedreg": fusedreg,
        **{name: getattr(fusedreg, name) for name in ("datasets", "graphics")},
        "exceptions": fusedreg.exceptions,
        "model": res.model,
        "results": res,
        "test": res.lack_of_fit,
        "set": res.conf_set()["IL6"],
        "prediction": res.get_prediction(),
        "design": S1,
        **others,
    }
    returned = "FusedResults", "PredictionResults", "HypothesisTest", "ConfidenceSet"
    returned += "FusedGLMResults", "FusedOrderedResults", "FusedPHRegResults"
    found = {}
    for title, owner in owners.items():
        for name in getattr(owner, "__all__", None) or dir(owner):
            if name.startswith("_"):
                continue
            member = inspect.getattr_static(owner, name)
            found[f"{title}.{name}"] = None
            if isinstance(member, type) and issubclass(member, Exception):
                found[f"{title}.{name}"] = {"bases": [b.__name__ for b in member.mro()]}
            elif name not in returned and (
                callable(member) or isinstance(member, classmethod)
            ):
                parameters = inspect.signature(getattr(owner, name)).parameters.values()
                found[f"{title}.{name}"] = [
                    [p.name, p.kind.name, repr(p.default)] for p in parameters
                ]
    return found


def assert_still_accepted(released, today, inferred=()):
    """Check that every released name exists, and takes every call that it took.

    The ``inferred`` defaults have become None, which stands for them.
    """
    required = "<class 'inspect._empty'>"
    assert set(released) <= set(today)
    for name, then in released.items():
        if isinstance(then, dict):
            assert set(then["bases"]) <= set(today[name]["bases"]), name
        elif then is not None:
            now = {p[0]: (i, *p[1:]) for i, p in enumerate(today[name])}
            for position, (argument, kind, default) in enumerate(then):
                place, new_kind, new_default = now.pop(argument)
                if kind == "POSITIONAL_OR_KEYWORD":
                    assert (place, new_kind) == (position, kind), name
                if default != required and (name, argument) not in inferred:
                    assert new_default == default, name
            for _, kind, default in now.values():
                assert default != required or kind == "VAR_KEYWORD", name


def _write(name, entries):
    lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()]
    (FOLDER / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    assert fusedreg.__version__ == "0.1.0"
    warnings.simplefilter("ignore")
    FOLDER.mkdir()
    _write("surface.json", surface())
    _write(
        "numbers.json",
        {k: [float(f"{v:.11g}") for v in run()] for k, run in PROGRAMS.items()},
    )
    for name, fit in SAVED.items():
        fit().save(FOLDER / f"{name}.pickle")

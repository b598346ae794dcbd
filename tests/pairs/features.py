"""One small simulated study, and every feature as a change to it or a use of it."""

import io
import itertools
from copy import copy
from dataclasses import dataclass, field
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from statsmodels.genmod.families import Binomial

import fusedreg
from fusedreg import Design, GroupMeans, auc, graphics

#: Each class's response, and the arguments that it cannot do without.
CLASSES = {
    "FusedOLS": ("y", {}),
    "FusedGLM": ("sick", {"family": Binomial()}),
    "FusedOrderedModel": ("grade", {}),
    "FusedPHReg": ("days", {}),
    "FusedNLS": ("level", {"curve": "emax"}),
    "screen": ("y", {}),
}
GENES = [f"gene{i}" for i in range(20)]


def cohort(seed, name, mice, cages):
    rng = np.random.default_rng(seed)
    rows = itertools.product(range(5), "FM", range(6))
    df = pd.DataFrame(rows, columns=["g", "sex", "i"])
    n, label = len(df), name + df["g"].astype(str) + df["sex"]
    x = 1 + df["g"] + 0.5 * (df["sex"] == "M") + rng.uniform(-0.8, 0.8, n)
    w = 4 + (df["g"] - 2) ** 2 + rng.normal(0, 0.5, n)
    bw, latent = rng.normal(20, 1, n), 0.7 * (x - 3) + rng.logistic(size=n)
    df["mouse"] = label + np.array(mice)[df["i"]].astype(str)
    df["cage"] = label + np.array(cages)[df["i"]].astype(str)
    if name == "x":
        return df.assign(x=x, w=w)
    return df.assign(
        y=x + 0.5 * bw + rng.normal(0, 0.7, n) - 5,
        sick=(latent > 0) * 1,
        grade=np.digitize(latent, [-1, 1]),
        days=np.ceil(30 * rng.exponential(size=n) * np.exp(-0.4 * (x - 3))),
        level=2 + 12 * x / (2 + x) + rng.normal(0, 0.2, n),
        bw=bw,
        died=(df["i"] != 3) * 1,
    )


X = cohort(1, "x", [0, 0, 1, 2, 3, 4], [0, 0, 1, 1, 2, 2])
Y = cohort(2, "y", range(6), [0, 1, 1, 2, 2, 2]).drop(index=[15, 45])
#: A response that has a mean may be measured twice on one animal.
TWICE = Y.assign(mouse=Y["mouse"].str.replace("5", "4"))
NEW = pd.DataFrame({"g": 9, "sex": "F", "x": [2.5, 3, 3.2, 3.6], "w": [5, 6, 5.5, 5]})
NEW = NEW.assign(cage=list("aabb"), mouse=list("abcd"), xM=0.0)


def by(df):
    return [name for name in ("g", "sex") if name in df]


def once(function):
    """Keep what a function makes of each table, since pandas is the slow part."""
    made = {}

    def kept(df, *more):
        if (key := (id(df), *more)) not in made:
            made[key] = df, function(df, *more)
        return made[key][1]

    return kept


@once
def summary(df, name):
    return df.groupby(by(df))[name].agg(["count", "mean", "std"])


@once
def wide(df, name):
    return df.pivot(columns=by(df), index="i", values=name)


@once
def area(df):
    times = [df.assign(t=t, x=df["x"] + t * (df["i"] - 2.5) / 9) for t in (0, 1)]
    return auc(pd.concat(times), "x", "t", groups=by(df), name="x")


@once
def reads(df):
    rng = np.random.default_rng(3)
    genes = {gene: rng.poisson(200, len(df)) for gene in GENES}
    return df.assign(x=(50 * df["x"]).round(), w=(50 * df["w"]).round(), **genes)


@dataclass(eq=False)
class Feature:
    """What a feature adds to a call, and the ``words`` by which a message names it.

    Features that share a letter of ``slots`` fill one place, and so make no pair.
    """

    words: str
    slots: str = ""
    model: dict = field(default_factory=dict)
    fit: dict = field(default_factory=dict)
    change: object = None


def argument(words="", slots="", **given):
    return Feature(words or next(iter(given)), slots, model=given)


def option(words="", slots="", **given):
    return Feature(words or next(iter(given)), slots, fit=given)


def changing(words, slots="", model=(), **changes):
    def change(study):
        vars(study).update({name: new(study) for name, new in changes.items()})

    return Feature(words, slots, dict(model), change=change)


@once
def lone(df):
    return df[(df["g"] != 2) | (df["sex"] == "M") | (df["i"] == 0)]


#: In the order in which they change a study: its rows, its tables, its constructor.
FEATURES = {
    "weights": argument("", "w", weights="size"),
    "optimal weights": argument("weights", "w", weights="optimal"),
    "ddof": argument(ddof=0),
    "cluster": argument(cluster="cage"),
    "unit": argument("unit|cluster", "u", unit="mouse"),
    "pairs": changing(
        "unit|cluster",
        "u",
        {"unit": "mouse"},
        y=lambda s: s.y.assign(**{n: "x" + s.y[n].str[1:] for n in ("mouse", "cage")}),
    ),
    "limits": argument("limits|censored", limits={"x": (0.9, None)}),
    "status": argument("status|censored", status="died"),
    "subset": argument(subset=lambda df: df["g"] < 4),
    "covariates": argument(covariates="bw"),
    "lag": argument("along|lag", "l", along="g", lag=1),
    "interpolation": argument(
        "along|interpolated|serves several", "l", along="g", lag=0.5
    ),
    "family": argument(family=Binomial()),
    "curve": argument(curve="emax"),
    "by": argument("by|'sex'", by="sex"),
    "standardize": argument(standardize=True),
    "counts": changing("counts", model={"counts": True}, x=lambda s: reads(s.x)),
    "unexposed": changing(
        "unexposed", model={"unexposed": {"g": 0}}, x=lambda s: s.x.query("g > 0")
    ),
    "single animal": changing(
        "single|one (unit|animal)", x=lambda s: lone(s.x), y=lambda s: lone(s.y)
    ),
    "shared cohort": changing(
        "serves? several groups|groups in both",
        x=lambda s: s.x.query("sex == 'F'").drop(columns="sex"),
    ),
    "terms": changing("term|predictor|column", "t", terms=lambda s: "x + w"),
    "interaction": changing("term|predictor|column", "t", terms=lambda s: "x : sex"),
    "cohorts": changing(
        "separate cohorts|list",
        "x",
        terms=lambda s: s.terms.removesuffix(" + w") + " + w",
        x=lambda s: [s.x.drop(columns="w"), X.drop(columns=["x", "cage", "mouse"])],
    ),
    "means of X": changing(
        "GroupMeans|summar|x_df", "x", x=lambda s: GroupMeans(summary(s.x, "x"), "x")
    ),
    "auc": changing("GroupMeans|summar|x_df|area", "x", x=lambda s: area(s.x)),
    "means of Y": changing(
        "GroupMeans|summar", y=lambda s: GroupMeans(summary(s.y, s.name), s.name)
    ),
    "arrays": changing(r"Fused\w+ cannot|exog", "c", make=lambda s: arrays),
    "from_wide": changing("wide", "ct", make=lambda s: from_wide),
    "from_summary": changing("[Ss]ummar", "ct", make=lambda s: from_summary),
    **{
        name: option(name, "m", method=name)
        for name in ("moments", "wasserstein", "likelihood")
    },
    **{
        name: option(name, "i", cov_type=name)
        for name in ("delta", "score", "across", "naive", "random", "profile")
    },
    "bootstrap": option(
        "bootstrap", "inr", cov_type="bootstrap", n_resamples=50, rng=0
    ),
    "use_t": option("use_t|normal", use_t=False),
    "bias_correction": option("bias.correction", bias_correction=True),
    "n_resamples": option("", "n", n_resamples=60),
    "rng": option("", "r", rng=1),
}


@once
def trimmed(table, *spare):
    if isinstance(table, list):
        return [trimmed(each, *spare) for each in table]
    if isinstance(table, pd.DataFrame):
        return table.drop(columns=list(spare), errors="ignore")
    return table


def tables(s):
    """Return the cohorts without their unused columns, which are slow to look over."""
    used = [s.name, *s.terms.split(), "g", "sex", *map(str, s.options.values())]
    spare = [name for name in (*X, *Y) if name not in used]
    return trimmed(s.x, *spare), trimmed(s.y, *spare)


def from_formula(cls, s):
    formula = f"{s.name} ~ {s.terms}"
    return cls.from_formula(formula, *tables(s), groups=["g", "sex"], **s.options)


def reshaped(s, reshape):
    """Reshape each plain table; a user hands over any other as it is."""
    pairs = (s.x, "x"), (s.y, s.name)
    return [reshape(t, n) if isinstance(t, pd.DataFrame) else t for t, n in pairs]


def arrays(cls, s):
    def columns(df, name):
        if name != "x":
            return df[name]
        male = (df.get("sex", df["g"]) == "M") * 1.0
        more = {"x + w": {"w": df["w"]}, "x : sex": {"xM": male * df["x"]}}
        return df[["x"]].assign(const=1.0, **more.get(s.terms, {}))

    x, y = reshaped(s, columns)
    x_df, y_df = (t if isinstance(t, pd.DataFrame) else X for t in (s.x, s.y))
    if s.options.pop("cluster", None):
        s.options |= {"exog_cluster": x_df["cage"], "endog_cluster": y_df["cage"]}
    if "status" in s.options:
        s.options["status"] = y_df.get("died", Y["died"])
    return cls(y, x, y_df[by(y_df)], x_df[by(x_df)], **s.options)


def from_wide(cls, s):
    return cls.from_wide(*reshaped(s, wide), **s.options)


def from_summary(cls, s):
    return cls.from_summary(*reshaped(s, summary), **s.options)


@cache
def changed(response, names):
    if not names:
        y = TWICE if response in ("y", "level") else Y
        return SimpleNamespace(x=X, y=y, name=response, terms="x", make=from_formula)
    FEATURES[names[-1]].change(s := copy(changed(response, names[:-1])))
    return s


def study(title, names):
    response, options = CLASSES[title]
    names = [name for name in FEATURES if name in names]
    s = copy(changed(response, tuple(n for n in names if FEATURES[n].change)))
    s.options = options | {k: v for n in names for k, v in FEATURES[n].model.items()}
    return s


def build(title, names):
    s = study(title, names)
    return s.make(getattr(fusedreg, title), s)


def screen(names, **fit):
    s = study("screen", names)
    genes = s.terms.split(" + ") + GENES * ("counts" in names)
    groups = ["g"] if "by" in names else ["g", "sex"]
    return fusedreg.screen("y", genes, *tables(s), groups=groups, **s.options, **fit)


def reloaded(res):
    res.save(file := io.BytesIO())
    return type(res).load(io.BytesIO(file.getvalue()))


def slope(res):
    return "emax" if "emax" in res.params else res.params.filter(like="x").index[0]


def new(res):
    """Return new animals as the model's own constructor would take them."""
    if hasattr(res.model, "formula") or "const" not in res.params:
        return NEW if hasattr(res.model, "formula") else NEW[["g", "sex", "x"]]
    return NEW.assign(const=1.0)[res.params.index]


def tested(result):
    return np.append(result.statistic, result.pvalue)


def drawn(plot, given=lambda res: res):
    """Draw on bare axes, which are slow to make, and so outlast a refusal."""
    unused = []

    def draw(res):
        unused[:] = unused or [Figure().add_subplot()]
        figure = plot(given(res), ax=unused[0])
        unused.clear()
        return figure

    return draw


#: What can be done with results, and the words by which a message names it.
ACTIONS = {
    "summary": ("summary", lambda res: res.summary().as_text()),
    "report": ("report", lambda res: res.report()),
    "findings": ("findings", lambda res: res.findings()),
    "conf_int": ("conf_int", lambda res: res.conf_int()),
    "conf_set": ("conf_set|variance", lambda res: str(res.conf_set())),
    "t_test": (
        "t_test",
        lambda res: tested(res.t_test((res.params.index == slope(res)) * 1.0)),
    ),
    "predict": ("predict", lambda res: res.predict(new(res))),
    "get_prediction": (
        "predict",
        lambda res: res.get_prediction(new(res)).summary_frame(),
    ),
    "group_table": ("group_table", lambda res: res.group_table.filter(regex="n_|mean")),
    "bounds": ("bounds", lambda res: res.bounds()),
    "paired_test": ("pair", lambda res: tested(res.paired_test())),
    "predict_groups": ("predict_groups", lambda res: res.predict_groups(NEW)),
    "compare_slopes": (
        "compare_slopes|for each level",
        lambda res: res.compare_slopes("x", "sex"),
    ),
    "compare": ("compare", lambda res: res.model.compare(n_resamples=20, rng=0)),
    "Design": ("Design", lambda res: Design.from_results(res).sample(0)[1]["y"]),
    "plot_fit": ("plot", drawn(graphics.plot_fit)),
    "plot_lines": ("plot", drawn(graphics.plot_lines, lambda res: {"a": res})),
    "plot_score": ("plot", drawn(graphics.plot_score)),
    "plot_cohorts": ("plot", drawn(graphics.plot_cohorts)),
    "plot_bootstrap": ("resamples", drawn(graphics.plot_bootstrap)),
}
TABLE_ACTIONS = {
    "plot_forest": ("plot", drawn(graphics.plot_forest)),
    "plot_screen": ("plot", drawn(graphics.plot_screen)),
}


def unexplained(found):
    """Whether there is NaN other than where a docstring says that there may be."""
    table = pd.DataFrame(found).copy()
    if "ec50" in table.index and "pvalue" in table:
        table["pvalue"] = table.loc["emax", "pvalue"]
    if "reportable" in table:
        table = table[table["reportable"]].drop(columns="implied_correlation")
    return table.drop(columns="std_err", errors="ignore").isna().any(axis=None)

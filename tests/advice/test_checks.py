"""Every kind of model gives each note that applies to it, and the same refusals."""

import numpy as np
import pytest
from statsmodels.genmod import families

from fusedreg import (
    FusedGLM,
    FusedOLS,
    FusedOrderedModel,
    FusedPHReg,
    IdentificationError,
    auc,
    datasets,
)
from fusedreg._support.text import number

from ..support import prose, warnings_are_fine

pytestmark = warnings_are_fine

MODELS = {
    "linear": (FusedOLS, "np.log(days)", {}),
    "censored": (FusedOLS, "np.log(days)", {"status": "died"}),
    "logit": (FusedGLM, "fibrosis", {"family": families.Binomial()}),
    "counts": (FusedGLM, "grade", {"family": families.Poisson()}),
    "grades": (FusedOrderedModel, "grade", {}),
    "hazards": (FusedPHReg, "days", {"status": "died"}),
}
every_model = pytest.mark.parametrize("name", MODELS)


def model(name, change=lambda x_df: x_df, term="IL6", **options):
    kind, response, own = MODELS[name]
    x_df, y_df = datasets.simulated_outcomes()
    x_df = change(x_df[["dose", "IL6"]])
    return kind.from_formula(
        f"{response} ~ {term}", x_df, y_df, groups="dose", **own, **options
    )


def with_x(values):
    return lambda df: df.assign(IL6=values(df["IL6"], df.groupby("dose")))


def in_wells(df):
    wells = df.assign(mouse=np.arange(len(df))).loc[df.index.repeat(4)]
    noise = np.random.default_rng(0).normal(0, 0.02, len(wells))
    return wells.assign(IL6=wells["IL6"] + noise)


TROUBLES = {
    "equal its minimum": with_x(lambda x, _: x.clip(x.quantile(0.3))),
    "All values of IL6 are equal": with_x(lambda x, g: x.mask(g.ngroup() == 2, 4.2)),
    "divided by that control's mean": with_x(lambda x, g: x / g["IL6"].mean().iloc[0]),
    "weak separation": with_x(lambda x, g: x - 0.9 * g["IL6"].transform("mean")),
    "do not look independent": in_wells,
    "Try its logarithm, np.log(IL6)": with_x(lambda x, _: np.exp(2.5 * x)),
}


@every_model
@pytest.mark.parametrize("words", TROUBLES)
def test_a_trouble_in_x_is_noted(name, words):
    assert words in prose(model(name, TROUBLES[words]).fit())
    assert words not in prose(model(name).fit())


@pytest.mark.parametrize("name", [name for name in MODELS if name != "censored"])
def test_a_dominant_cluster_is_noted(name):
    def caged(df):
        return df.assign(
            cage=10 * df.groupby("dose").ngroup() + (df.groupby("dose").cumcount() == 0)
        )

    assert "over two thirds" in prose(model(name, caged, cluster="cage").fit())


@pytest.mark.parametrize("name", [name for name in MODELS if name != "censored"])
def test_a_cohort_of_single_units_is_refused_in_the_same_words(name):
    def lonely(df):
        return df.drop_duplicates("dose")

    with pytest.raises(IdentificationError, match="single unit has no variance: dose"):
        model(name, lonely).fit()


def test_the_logarithm_is_suggested_only_where_it_may_help():
    steep = TROUBLES["Try its logarithm, np.log(IL6)"]
    assert "logarithm" not in prose(model("linear", steep, "np.log(IL6)").fit())
    vehicle = with_x(lambda x, g: np.exp(2.5 * x) * (g.ngroup() > 0))
    assert "Leave out the groups with zeros" in prose(model("linear", vehicle).fit())


def test_the_logarithm_of_an_area_is_advised_in_the_way_that_works():
    plasma, necropsy = datasets.simulated_toxicity_study()
    area = auc(plasma, "conc", "time", groups="dose", unit="rat")
    dosed = necropsy.query("dose > 0")
    text = prose(FusedOLS.from_formula("liver ~ auc", area, dosed, groups="dose").fit())
    assert "log=True" in text and "np.log" not in text


@pytest.mark.parametrize("name", [name for name in MODELS if name != "censored"])
@pytest.mark.parametrize("cov_type", ["delta", "score"])
def test_an_interval_may_be_named_first_on_every_model(name, cov_type):
    first, named = model(name).fit(cov_type), model(name).fit(cov_type=cov_type)
    assert first.cov_type == cov_type and first.conf_int().equals(named.conf_int())
    assert model(name).fit("moments").conf_int().equals(model(name).fit().conf_int())


@every_model
def test_findings_are_what_the_summary_says(name):
    res = model(name).fit()
    found = res.findings(0.1)
    row = found.loc["IL6"]
    assert list(found.index) == ["IL6"] and found["reportable"].dtype == bool
    assert row.reportable and row.reason == "" and row.estimate == res.params["IL6"]
    assert row.pvalue == res.association_test("IL6").pvalue
    line = str(res.summary(alpha=0.1)).split("Report for IL6:")[1]
    assert f"[{number(row.lower)}, {number(row.upper)}]" in " ".join(line.split())
    with pytest.raises(ValueError, match="alpha"):
        res.findings(5)

"""Groups whose means are weighted sums of cells, against a slow plain version."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

from fusedreg import DataError, DataWarning, FormulaError, FusedOLS, GroupMeans

from ..benchmarks.studies import COURSES, X_TIMES, Y_TIMES, Lab, bends
from ..support import warnings_are_fine

G = np.arange(6)
Z = np.array([0, 3, 1, 4, 0, 2.0])


def plain_delta(tables, means, cluster=None):
    """Return the slopes, their errors and df, by moving each cell's mean in turn.

    ``tables`` holds each cohort with its column and its groups' columns, and ``means``
    takes their cell means to the design and the response.
    """
    cells = [table.groupby(by)[name] for table, name, by in tables]
    start = [each.mean() for each in cells]
    design, y = means(*start)
    params = np.linalg.lstsq(design, y, rcond=None)[0]
    scores, parts, dofs = {}, [], []
    for i, each in enumerate(cells):
        for key, values in each:
            moved = [m.copy() for m in start]
            moved[i].loc[key] += 1
            other, z = means(*moved)
            gain = np.linalg.pinv(design) @ (z - y - (other - design) @ params)
            parts.append(gain**2 * values.var() / len(values))
            dofs.append(len(values) - 1)
            labels = (
                tables[i][0].loc[values.index, cluster] if cluster else values.index
            )
            for label, own in values.groupby(np.asarray(labels)):
                n, name = len(values), label if cluster else (i, label)
                score = (own - values.mean()).sum() / np.sqrt(n * (n - len(own)))
                scores[name] = scores.get(name, 0) + gain * score
    df = np.sum(parts, axis=0) ** 2 / (np.square(parts).T @ (1 / np.array(dofs)))
    return params, np.sqrt(sum(s**2 for s in scores.values())), df


def check(res, expected, df=True):
    params, errors, dof = expected
    assert_allclose(res.params, params)
    assert_allclose(res.bse, errors)
    if df:
        assert_allclose(res.pvalues, 2 * stats.t.sf(np.abs(params / errors), dof))


def three(n=6):
    lab = Lab(0, n)
    y = lab.cohort("y", 2 * G - Z, 2, g=G)
    return lab.cohort("x", G, 0.5, g=G), lab.cohort("z", Z, 0.5, g=G).iloc[1:], y


def ones(*columns):
    return np.column_stack([np.ones(len(columns[0])), *columns])


@pytest.mark.parametrize("cluster", [None, "cage"])
def test_predictors_from_separate_cohorts(cluster):
    x, z, y = (t.assign(cage=t.index // 2 % 9) for t in three())
    tables = [(x, "x", "g"), (z, "z", "g"), (y, "y", "g")]
    expected = plain_delta(tables, lambda x, z, y: (ones(x, z), y), cluster)
    for given in (([x, z], y), (pd.concat([x, z]), y), (pd.concat([z, y, x]),)):
        res = FusedOLS.from_formula(
            "y ~ x + z", *given, groups="g", cluster=cluster
        ).fit()
        check(res, expected, not cluster)
        assert (res.nobs_x, res.nobs_y) == (71, 36)
        assert np.isnan([res.scale, *res.findings()["implied_correlation"]]).all()
        assert "Dropped" not in res.summary().as_text()


@pytest.mark.parametrize("summary", [False, True])
def test_a_cohort_serves_several_groups_and_takes_their_terms(summary):
    lab, g, m = Lab(1, 5), np.tile(G, 2), np.repeat([0, 1], 6)
    x = lab.cohort("x", G, 0.5, g=G)
    y = lab.cohort("y", (2 + m) * g, 2, g=g, sex=np.array(["F", "M"])[m])

    def means(x, y):
        x = np.tile(x, 2)
        return ones(m, x, m * x), y

    given = GroupMeans(x.groupby("g")["x"].describe(), "x") if summary else x
    res = FusedOLS.from_formula("y ~ x * sex", given, y, groups=["g", "sex"]).fit()
    check(res, plain_delta([(x, "x", "g"), (y, "y", ["sex", "g"])], means))
    assert (res.nobs_x, res.nclusters_x) == (30, None)
    assert "counted once" in res.report()
    assert "cluster" not in res.report()
    assert_allclose(res.predict({"x": [1], "sex": ["M"]}), res.params.sum())


def test_the_response_may_be_the_shared_cohort():
    lab, g = Lab(1, 5), np.tile(G, 2)
    x, y = lab.cohort("x", g, 0.5, g=g, rep=np.repeat([0, 1], 6)), three()[2]
    with pytest.warns(DataWarning, match="does not fit"):
        res = FusedOLS.from_formula("y ~ x", x, y, groups=["g", "rep"]).fit()
    tables = [(x, "x", ["rep", "g"]), (y, "y", "g")]
    check(res, plain_delta(tables, lambda x, y: (ones(x), np.tile(y, 2))))


@warnings_are_fine
def test_loaded_cells_give_every_test_that_plain_ones_do():
    """A ``df`` of ``n - 1`` changes nothing, but takes the path of loadings."""
    x, _, y = three()
    x.loc[x["g"] == 2, "x"] = 2.0  # Ties
    table = x.groupby("g")["x"].describe()
    loaded = FusedOLS.from_formula(
        "y ~ x", GroupMeans(table.assign(df=5), "x"), y, groups="g"
    )
    plain = FusedOLS.from_formula("y ~ x", x, y, groups="g")
    assert loaded._problem.cells.loaded
    for kind in ("delta", "score", "across", "random", "naive"):
        a, b = (m.fit(kind, bias_correction=kind == "delta") for m in (loaded, plain))
        assert_allclose(a.conf_int(), b.conf_int(), 1e-5)
    assert_allclose(a.lack_of_fit.statistic, b.lack_of_fit.statistic, 1e-5)
    assert_allclose(a.separation, b.separation)
    assert_allclose(a.association_test("x").pvalue, b.association_test("x").pvalue)


def test_a_summary_stands_for_either_cohort():
    x, z, y = three()
    y = y.assign(y=y["y"] + Z[y["g"]])
    x_means = GroupMeans(
        x.groupby("g")["x"].agg(["count", "mean", "sem"]).reset_index(), "x"
    )
    y_means = GroupMeans(y.groupby("g")["y"].describe(), "y")
    assert_allclose(x_means.table["sd"], x.groupby("g")["x"].std())
    raw = FusedOLS.from_formula("y ~ x", x, y, groups="g").fit()
    for given in ((x_means, y), (x, y_means), (x_means, y_means)):
        res = FusedOLS.from_formula("y ~ x", *given, groups="g").fit()
        pd.testing.assert_frame_equal(res.findings(), raw.findings())
        measured = (
            res.report().partition("We measured")[2].partition("used the group")[0]
        )
        assert ("x (" in measured, "y (" in measured) == (given[0] is x, given[1] is y)
    same = FusedOLS.from_summary(x_means.table, y_means.table)
    assert_allclose(res.model.fit("likelihood").params, same.fit("likelihood").params)
    mixed, both = (
        FusedOLS.from_formula(
            "y ~ x + z", [each, z], y, groups="g", subset=lambda t: t["g"] > 0
        ).fit()
        for each in (x_means, x)
    )
    assert_allclose(mixed.bse, both.bse)


def test_unexposed_groups_are_exactly_zero():
    x, _, y = three()
    x, y = x[x["g"] > 0], y.assign(y=y["y"] + Z[y["g"]])
    res = FusedOLS.from_formula("y ~ x", x, y, groups="g", unexposed={"g": "0"}).fit()
    tables = [(x, "x", "g"), (y, "y", "g")]
    check(res, plain_delta(tables, lambda x, y: (ones(np.append(0, x)), y)))
    assert res.nobs_x == 30
    assert "are equal" not in res.summary().as_text()
    assert res._problem.tested_cells.x.mean_cov[0] == 0


@pytest.mark.parametrize(("lag", "unit"), [(0, None), (3, None), (0, "mouse")])
def test_x_is_interpolated_to_the_times_of_y(lag, unit):
    lab = Lab(2, 5)
    x = lab.cohort("x", X_TIMES / 4, 0.4, day=X_TIMES)
    y = lab.cohort("y", Y_TIMES / 2, 1, day=Y_TIMES)
    x["mouse"], y["mouse"] = x.index % 5, 10 + y.index
    x, y = (x, y) if unit else (t.drop(columns="mouse") for t in (x, y))
    options = {"groups": "day", "along": "day", "lag": lag, "unit": unit}
    res = FusedOLS.from_formula("y ~ x", x, y, **options).fit()
    kept = lag <= Y_TIMES

    def means(x, y):
        return ones(np.interp(Y_TIMES - lag, X_TIMES, x)[kept]), y[kept]

    check(res, plain_delta([(x, "x", "day"), (y, "y", "day")], means, unit), not unit)
    assert ("left out day 2: outside" in res.report()) == bool(lag)
    assert "interpolated" in res.report()


def test_a_sharp_bend_warns_and_a_smooth_course_does_not():
    with pytest.warns(DataWarning, match="bends too much.*day .*10"):
        assert bends(Lab(0, 5), COURSES["A sharp peak on day 14"], 10) == 1
    assert bends(Lab(0, 5), COURSES["Saturating"], 10) == 0


@warnings_are_fine
def test_covariates_are_those_of_an_analysis_of_covariance():
    lab = Lab(3, 200)
    x, y = lab.cohort("x", G, 0.01, g=G), lab.cohort("bw", G**2 / 4, 1, g=G)
    y["sex"] = np.resize(["F", "M"], len(y))
    y["y"] = 2 * y["g"] + 3 * y["bw"] + (y["sex"] == "M") + lab.noise(len(y))
    with pytest.warns(DataWarning, match="covariate bw differs"):
        res = FusedOLS.from_formula(
            "y ~ x", x, y, groups="g", covariates=["bw", "sex"]
        ).fit()
    ancova = smf.ols("y ~ 0 + C(g) + center(bw) + center(1.0 * (sex == 'M'))", y).fit(
        cov_type="HC2"
    )
    assert_allclose(res.group_table["y_mean"], ancova.params[:6])
    weights = np.linalg.pinv(ones(x.groupby("g")["x"].mean()))[1]
    error = np.sqrt(weights @ ancova.cov_params().to_numpy()[:6, :6] @ weights)
    assert_allclose(res.bse["x"], error, 0.03)


def test_a_term_that_both_cohorts_have_points_to_covariates():
    x, _, y = three()
    x["bw"], y["bw"] = Z[x["g"]] + x.index % 3, y.index % 5
    with pytest.warns(DataWarning, match=r"covariates=\['bw'\]"):
        FusedOLS.from_formula("y ~ x + bw", x, y, groups="g")


X, Z_TABLE, Y = three()
MEANS = GroupMeans(X.groupby("g")["x"].describe(), "x")
REPEATS = Y.assign(rep=Y.index % 2, bw=Y.index % 5)


@pytest.mark.parametrize(
    ("formula", "x", "options", "message"),
    [
        ("y ~ x * z", [X, Z_TABLE], {}, "never measured on the same units"),
        ("y ~ I(x / z)", pd.concat([X, Z_TABLE]), {}, "never measured on the same"),
        ("y ~ x", [X, Z_TABLE], {}, r"nothing that was measured in x_df\[1\]"),
        ("y ~ x", [X, X], {}, r"is in x_df\[0\] and x_df\[1\]"),
        ("y ~ x + bw", [X, REPEATS], {}, "would count twice"),
        ("y ~ x + w", [X, Z_TABLE], {}, "no column 'w'"),
        ("y ~ np.log(x)", MEANS, {}, "known only by its means"),
        ("y ~ x", MEANS, {"groups": "rep"}, "no column 'rep'"),
        ("y ~ x", MEANS, {"ddof": 0}, "Leave ddof out"),
        ("y ~ x", MEANS, {"limits": {"y": (0, None)}}, "limits or status cannot"),
        ("y ~ x", X.assign(Rep=X.index % 2), {"groups": ["g", "rep"]}, "mean 'Rep'"),
        ("y ~ x", X, {"groups": ["g", "sex"]}, "no column 'sex'"),
        ("y ~ x", X, {"along": "rep"}, "along must name one column of groups"),
        ("y ~ x", X, {"lag": 2}, "lag needs along"),
        ("y ~ x", X, {"along": "g", "lag": "2"}, "lag must be a number"),
        ("y ~ x", X, {"along": "g", "lag": 9}, "no group in common"),
        (
            "y ~ x",
            X.replace({"g": {0: "early"}}),
            {"along": "g"},
            "along needs numbers",
        ),
        ("y ~ x", X, {"unexposed": {"g": 7}}, "no such group"),
        ("y ~ x", X, {"unexposed": {"dose": 0}}, "not in groups"),
        ("y ~ np.log(x)", X[X["g"] > 1], {"unexposed": {"g": 0}}, "unexposed.*np.sqrt"),
        ("y ~ x", X, {"covariates": "y"}, "Name it only once"),
        ("y ~ x", X.assign(w=1), {"covariates": "w"}, "only x_df has 'w'"),
        ("y ~ x", X, {"covariates": "weight"}, "no column 'weight'"),
    ],
)
def test_what_cannot_be_known_is_refused(formula, x, options, message):
    with pytest.raises((FormulaError, ValueError), match=message):
        FusedOLS.from_formula(formula, x, REPEATS, **{"groups": "g"} | options)


def test_bad_summaries_are_refused():
    table = X.groupby("g")["x"].describe()
    with pytest.raises(DataError, match="'sd'"):
        GroupMeans(table[["count", "mean"]], "x")
    with pytest.raises(DataError, match="one row for each group"):
        GroupMeans(pd.concat([table, table]), "x")
    twice = GroupMeans(pd.concat({"a": table, "b": table}, names=["lab"]), "x")
    with pytest.raises(DataError, match="several rows for one group"):
        FusedOLS.from_formula("y ~ x", twice, Y, groups="g")
    with pytest.raises(DataError, match="does not name its groups"):
        FusedOLS.from_formula(
            "y ~ x", GroupMeans(table.reset_index(drop=True), "x"), Y, groups="g"
        )
    with pytest.raises(DataError, match="does not vary within groups"):
        FusedOLS.from_formula(
            "y ~ x", X, Y.assign(w=Y["g"]), groups="g", covariates="w"
        )


def test_a_group_column_under_another_name_is_questioned():
    with pytest.warns(DataWarning, match="its 'run' holds the same labels"):
        FusedOLS.from_formula(
            "y ~ x", X.assign(run=X.index % 2), REPEATS, groups=["g", "rep"]
        )


def test_zeros_that_overrule_the_table_are_questioned():
    with pytest.warns(DataWarning, match="values of x that are not 0"):
        FusedOLS.from_formula("y ~ x", X, Y, groups="g", unexposed={"g": 0})
    both = X.assign(bw=Z[X["g"]] + X.index % 2).query("g > 0")
    with pytest.warns(DataWarning, match="Each of x and bw counts as 0"):
        FusedOLS.from_formula("y ~ x + bw", both, Y, groups="g", unexposed={"g": 0})
    bw, options = both[["g", "bw"]], {"groups": "g", "unexposed": {"g": 0}}
    for x in X.query("g > 0"), X.assign(x=X["x"] * (X["g"] > 0)):
        with pytest.warns(DataWarning, match="Each of x and bw counts as 0"):
            FusedOLS.from_formula("y ~ x + bw", [x, bw], Y, **options)
    bw = pd.concat([bw, bw[:4].assign(g=0)])
    FusedOLS.from_formula("y ~ x + bw", [X.query("g > 0"), bw], Y, **options)


@pytest.mark.filterwarnings("ignore::fusedreg.FusedWarning")
def test_bounds_take_an_unexposed_group_as_zeros():
    zeros = X.assign(x=X["x"] * (X["g"] > 0))
    expected = FusedOLS.from_formula("y ~ x", zeros, Y, groups="g").fit().bounds()
    options = {"groups": "g", "unexposed": {"g": 0}}
    found = (
        FusedOLS.from_formula("y ~ x", X.query("g > 0"), Y, **options).fit().bounds()
    )
    assert_allclose(found[["lower", "upper"]], expected[["lower", "upper"]])
    assert_allclose(found, expected, rtol=0.1)  # Ties and tails widen only the one.


@pytest.mark.parametrize("repeated", "xy")
def test_groups_that_a_cohort_lacks_are_left_out_once(repeated):
    tables = {"x": X[X["g"] > 0], "y": Y[Y["g"] < 5]}
    tables[repeated] = tables[repeated].assign(rep=tables[repeated].index % 2)
    with pytest.warns(DataWarning) as caught:
        model = FusedOLS.from_formula("y ~ x", *tables.values(), groups=["g", "rep"])
    assert [str(w.message).split(": ")[1][:4] for w in caught] == ["no x", "no y"]
    assert "8 groups" in repr(model)

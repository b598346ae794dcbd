import itertools
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fusedreg import Design, FusedOLS, datasets, graphics, screen

from ..support import S1, TWO, frames, lung_model, model_of, warnings_are_fine

pytestmark = warnings_are_fine


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def arguments():
    model = model_of(*S1.sample(0))
    res, study = model.fit(cov_type="bootstrap", rng=0), S1.study(20, 50, rng=0)
    return {
        "plot_cohorts": model,
        **dict.fromkeys(["plot_fit", "plot_bootstrap", "plot_score"], res),
        "plot_forest": model.compare(rng=0),
        "plot_screen": screen(
            "septum",
            ["IL6"],
            *datasets.simulated_lung_study(),
            groups="time",
            by="condition",
        ),
        "plot_lines": {"$a": res, "_b": model.fit("wasserstein")},
        **dict.fromkeys(["plot_study", "plot_widths"], study),
        "plot_power": S1.power_curve([3, 6], rng=0),
    }


def assert_nothing_is_cut_off(figure):
    figure.draw_without_rendering()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
    assert page.contains(*drawn.p0) and page.contains(*drawn.p1)


@pytest.mark.parametrize("name", graphics.__all__)
def test_a_plot_takes_ax_returns_its_figure_and_keeps_styles(arguments, name):
    plot, before = getattr(graphics, name), dict(plt.rcParams)
    assert_nothing_is_cut_off(plot(arguments[name]))
    figure, (ax, untouched) = plt.subplots(2)
    assert plot(arguments[name], ax=ax) is figure
    assert all(each.has_data() == (each is not untouched) for each in figure.axes)
    assert dict(plt.rcParams) == before
    with pytest.raises((TypeError, ValueError)):
        plot("something else")


@pytest.mark.parametrize("name", graphics.__all__)
def test_a_plot_fits_a_journals_column(arguments, name):
    figure, ax = plt.subplots(figsize=(85 / 25.4, 70 / 25.4), layout="constrained")
    getattr(graphics, name)(arguments[name], ax=ax)
    assert_nothing_is_cut_off(figure)
    assert sum(each.bbox.width for each in figure.axes) > 0.45 * figure.bbox.width
    assert min(t.get_fontsize() for t in figure.findobj(plt.Text) if t.get_text()) >= 5


def test_four_panels_keep_apart(arguments):
    figure, axes = plt.subplots(2, 2, figsize=(7, 5.5))
    names = "plot_fit", "plot_score", "plot_screen", "plot_forest"
    for name, ax in zip(names, axes.flat, strict=True):
        getattr(graphics, name)(arguments[name], ax=ax)
    assert_nothing_is_cut_off(figure)
    boxes = [ax.get_tightbbox() for ax in axes.flat]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_resized_figure_refits_its_long_names(lung):
    name = "Alveolar septum thickness in the irradiated lobe"
    x_df, y_df = lung
    formula = f"Q({name!r}) ~ IL6 + I(IL6**2)"
    res = lung_model(x_df, y_df.rename(columns={"septum": name}), formula).fit()
    figure = graphics.plot_fit(res)
    figure.set_size_inches(85 / 25.4, 70 / 25.4)
    assert_nothing_is_cut_off(figure)
    assert figure.axes[0].get_ylabel().split() == name.split()


@pytest.mark.parametrize("name", ["TGF-b1", r"$\frac{a$ or $b$"])
def test_axes_carry_the_users_names_as_text(lung, name):
    x_df, y_df = lung
    res = lung_model(x_df.rename(columns={"IL6": name}), y_df, f"septum ~ Q({name!r})")
    figure = graphics.plot_fit(res.fit())
    figure.draw_without_rendering()
    assert figure.axes[0].get_xlabel().replace(r"\$", "$") == name


def test_conditions_differ_in_colour_and_marker():
    data, groups = datasets.simulated_lung_study(), ["condition", "time"]
    res = FusedOLS.from_formula("septum ~ IL6", *data, groups=groups).fit()
    (ax,) = graphics.plot_fit(res, hue="condition").axes
    points = [bars[0] for bars in ax.containers]
    assert len({p.get_color() for p in points}) == 4
    assert len({p.get_marker() for p in points}) == 4
    means = data[1].groupby(groups)["septum"].mean()
    for drawn, text in zip(points, ax.get_legend().get_texts(), strict=False):
        assert_allclose(drawn.get_ydata().astype(float), means[text.get_text()])
    with pytest.raises(ValueError, match="hue must be one of"):
        graphics.plot_fit(res, hue="sex")


@pytest.mark.parametrize("groups", [61, 2000])
def test_many_groups_go_unlabelled(groups):
    data = Design(np.arange(groups), 1, [1, 2], 4, 2, 2).sample(0)
    (ax,) = graphics.plot_fit(model_of(*data).fit()).axes
    assert len(ax.containers[0][0].get_xdata()) == groups and not ax.texts


def test_the_screen_plot_names_its_top_hits(lung):
    x_df, y_df = lung
    noise = np.random.default_rng(0).normal(size=(len(x_df), 20))
    genes = x_df.assign(**{f"g{i}": column for i, column in enumerate(noise.T)})
    table = screen("septum", list(genes)[2:], genes, y_df, groups="time")
    hits = table[table["qvalue"] < 0.05].sort_values("association_pvalue")
    (ax,) = graphics.plot_screen(table, top=2).axes
    assert ax.get_title() == f"{len(hits)} hits of 22 at q < 0.05"
    assert [text.get_text() for text in ax.texts] == list(hits["predictor"][:2])
    top = hits["coef"].iloc[0], -np.log10(hits["association_pvalue"].iloc[0])
    assert_allclose(ax.texts[0].xy, top)


def test_the_forest_picks_a_term_and_sets_off_the_row_to_report():
    table = model_of(*TWO.sample(0)).compare(n_resamples=50, rng=0)
    (ax,) = graphics.plot_forest(table, term="x2").axes
    assert ax.get_xlabel() == "slope of x2"
    assert len(ax.get_yticks()) == len(table) / 2
    assert "across groups, to report" in ax.get_legend_handles_labels()[1]
    with pytest.raises(ValueError, match="x1"):
        graphics.plot_forest(table, term="x3")


def test_the_fit_plot_shows_the_means_and_the_line(lung):
    res = lung_model(*lung).fit()
    (ax,) = graphics.plot_fit(res).axes
    means = res.group_table[["x_mean[IL6]", "y_mean"]]
    assert_allclose(ax.containers[0][0].get_xydata(), means)
    assert ax.containers[0].has_xerr and ax.containers[0].has_yerr
    (line,) = (line for line in ax.lines if line.get_label() == "moments fit")
    assert_allclose(line.get_ydata(), res.predict(line.get_xdata()))
    assert [text.get_text() for text in ax.texts] == ["1", "3", "6", "12"]


@pytest.mark.parametrize("label", ["{}", "irradiated patch, $3 mm beam, at week {}"])
@pytest.mark.parametrize("groups", [4, 30])
def test_labels_neither_overlap_nor_are_cut_off(groups, label):
    data = Design(np.arange(groups) * 0.3, 1, [1, 2], 4, 6, 6).sample(0)
    res = model_of(*(t.assign(group=t["group"].map(label.format)) for t in data)).fit()
    fit, cohorts = graphics.plot_fit(res), graphics.plot_cohorts(res)
    assert_nothing_is_cut_off(fit)
    assert_nothing_is_cut_off(cohorts)
    ticks = cohorts.axes[0].get_xticklabels(), cohorts.axes[0].get_yticklabels()
    for texts in (fit.axes[0].texts, *ticks):
        boxes = [text.get_window_extent() for text in texts]
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_forest_shows_two_rays_with_arrows():
    model = model_of(*frames([[1, 2, 3], [1.2, 2, 3.1]], [[0, 1, 2], [10, 11, 12]]))
    (ax,) = graphics.plot_forest(model.compare(rng=0).query("fit == 'score'")).axes
    (_, left), (right, _) = model.fit().conf_set()["x"].intervals
    low, high = ax.get_xlim()
    drawn = [line for line in ax.lines if len(line.get_xdata())]
    spans = [tuple(line.get_xdata()) for line in drawn]
    assert (low, left) in spans and (right, high) in spans
    assert {"<", ">"} <= {line.get_marker() for line in drawn}


@pytest.mark.parametrize(
    "wild",
    [
        {"coef": 900, "ci_low": -5e4, "ci_high": 6e4, "separation": 0.1},
        {"coef": -900, "ci_low": -950, "ci_high": -850, "reportable": False},
        {"coef": 900, "ci_low": -np.inf, "ci_high": np.inf, "separation": 0.1},
    ],
)
@pytest.mark.parametrize("others", [50, 5], ids=["sound", "weak too"])
def test_a_withheld_row_leaves_the_forest_readable(lung, wild, others):
    table = screen("septum", ["IL6", "TNF"], *lung, groups="time")
    table = table.assign(separation=float(others), note="")
    before = graphics.plot_forest(table).axes[0].get_xlim()
    rows = table.loc[[0, 1, 1]].reset_index(drop=True)
    wild = {name.replace("ci_", "report_"): value for name, value in wild.items()}
    rows.loc[2, ["predictor", *wild]] = ["flat", *wild.values()]
    (ax,) = graphics.plot_forest(rows).axes
    assert np.ptp(ax.get_xlim()) < 2 * np.ptp(before)
    assert [text.get_text() for text in ax.texts] == [str(wild["coef"])]
    assert "<" in {line.get_marker() for line in ax.lines}


@pytest.mark.parametrize(
    ("cov_type", "names"),
    [
        ("delta", ["across groups, to report"]),
        ("random", ["random groups, to report"]),
        (["score", "naive"], ["across groups, to report", "moments-score", "naive"]),
    ],
)
def test_the_forest_of_a_screen_draws_the_interval_to_report(lung, cov_type, names):
    table = screen("septum", "IL6", *lung, groups="time", cov_type=cov_type)

    def drawn(table):
        (ax,) = graphics.plot_forest(table).axes
        spans = [tuple(line.get_xdata()) for line in ax.lines]
        return [s for s in spans if len(s) == 2], ax.get_legend_handles_labels()[1]

    spans, legend = drawn(table)
    assert spans[0] == tuple(table.loc[0, ["report_low", "report_high"]])
    assert legend == names
    assert "no slope to report" in drawn(table.assign(reportable=False))[1]
    spans, _ = drawn(table.drop(columns=["report_low", "report_high"]))
    assert spans[0] == tuple(table.loc[0, ["ci_low", "ci_high"]])


def test_the_forest_of_a_screen_marks_weak_and_failed_rows():
    x_df, y_df = datasets.simulated_lung_study()
    table = screen(
        "septum",
        ["IL6", "flat"],
        x_df.assign(flat=1),
        y_df,
        groups="time",
        by="condition",
    )
    (ax,) = graphics.plot_forest(table).axes
    assert ax.get_yticklabels()[0].get_text() == "1 mm beam, IL6"
    assert [text.get_text() for text in ax.texts] == ["not fitted"] * 4
    assert "weak separation" in ax.get_legend_handles_labels()[1]
    with pytest.raises(ValueError, match="nsmallest"):
        graphics.plot_forest(table.loc[[0] * 201])


def test_without_matplotlib_a_plot_names_the_extra():
    script = """
import sys
sys.modules["matplotlib"] = sys.modules["matplotlib.pyplot"] = None
import fusedreg
data = fusedreg.datasets.simulated_lung_study("whole thorax")
res = fusedreg.FusedOLS.from_formula("septum ~ IL6", *data, groups="time").fit()
print(res.summary())
fusedreg.graphics.plot_fit(res)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "FusedOLS Regression Results" in run.stdout
    assert "fusedreg[plot]" in run.stderr.splitlines()[-1]

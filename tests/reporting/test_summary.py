import csv
import html
import io
import shutil
import subprocess

import numpy as np
import pytest
from statsmodels.iolib.summary import Summary

from fusedreg import Design, FusedOLS, datasets

from ..support import TWO, every_kind, lung_model, model_of, prose, warnings_are_fine

NAMES = [
    "<b>",
    "50%_dose",
    "=A1",
    "-1+1",
    "@x",
    "a&b #{c} $d$ ~^\\",
    "TNF-\N{GREEK SMALL LETTER ALPHA}",
    "[x]",
]


def test_the_summary_shows_the_fit(lung):
    res = lung_model(*lung).fit("wasserstein", "bootstrap", rng=0)
    summary, text = res.summary(), prose(res)
    assert isinstance(summary, Summary)
    assert repr(summary) == summary.as_text()
    assert summary._repr_html_().count("<table") == 4
    for expected in [
        "Dep. Variable: septum No. Groups: 4",
        "Method: wasserstein Units with X: 32",
        "Interval: percentile bootstrap Units with Y: 28",
        f"Noise variance: {res.scale:.3f}",
        f"IL6 {res.params['IL6']:.4f} {res.bse['IL6']:.3f}",
        "<0.001",
        f"naive t-test {res.naive.params['IL6']:.4f} {res.naive.bse['IL6']:.3f} "
        f"{res.naive.tvalues['IL6']:.3f} {res.naive.pvalues['IL6']:.3f}",
        "[{lower:.3f}, {upper:.3f}]".format(**res.findings().loc["IL6"]),
        f"Separation of IL6 {res.separation['IL6']:.3f}",
        f"Lack of fit {res.lack_of_fit.statistic:.3f} {res.lack_of_fit.pvalue:.3f}",
        "[1] With as few as 7 units in a group",
    ]:
        assert expected in text


def test_the_summary_reads_at_a_glance(lung):
    lines = str(lung_model(*lung).fit().summary()).splitlines()
    parts = "Dep. Variable", "IL6", "naive t-test", "Report", "diagnostics", "Notes"
    starts = [[line.startswith(part) for line in lines].index(True) for part in parts]
    assert starts == sorted(starts) and len(lines) <= 28


def test_the_levels_of_a_factor_leave_the_slope_to_stand_out():
    tables, groups = datasets.simulated_lung_study(), ["condition", "time"]
    res = FusedOLS.from_formula("septum ~ IL6 + C(time)", *tables, groups=groups).fit()
    text = prose(res)
    assert text.count("Report for") == text.count("C(time)[T.12]") == 1
    assert "For the 3 other levels, see findings()" in text and len(res.findings()) == 4


def test_names_title_and_level_can_be_set(lung):
    text = str(lung_model(*lung).fit().summary("Y", ["a", "b"], "Mine", alpha=0.1))
    assert all(part in text for part in ["Mine", "Separation of b", "[0.05", "90% acr"])


@warnings_are_fine
@every_kind
@pytest.mark.parametrize("unit", [1, -1e-60, 1e9])
def test_text_fits_80_columns_whatever_the_names_and_units(kind, unit):
    x_df, y_df = Design(TWO.x_means * 0.2, 1, TWO.params, 1).sample(4)
    name = "a_very_long_name_" * 5
    model = FusedOLS.from_formula(
        f"{name}y ~ {name} + x2",
        x_df.rename(columns={"x1": name, "group": f"{name}g"}),
        y_df.assign(y=y_df["y"] * unit).set_axis([f"{name}g", f"{name}y"], axis=1),
        groups=f"{name}g",
    )
    summary = model.fit(**kind).summary()
    lines = str(summary).splitlines()
    assert max(map(len, lines)) <= 80
    for row in summary.tables[1].data:  # Only names wrap, never numbers.
        assert all(cell in str(summary) for cell in row[1:])


def test_small_numbers_keep_their_digits(lung):
    x_df, y_df = lung
    res = lung_model(x_df.assign(IL6=x_df["IL6"] * 1e9), y_df).fit()
    assert "1.550e-09" in prose(res)


def named(lung, name):
    x_df, y_df = lung
    labels = {1: name, 3: "b", 6: "c", 12: "d"}
    with pytest.warns(match="Left out"):
        return FusedOLS(
            y_df["septum"].rename(name)[7:],
            x_df[["IL6"]].set_axis([name], axis=1).assign(const=1),
            y_df["time"].map(labels).rename(name)[7:],
            x_df["time"].map(labels).rename(name),
        ).fit()


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text_in_html_and_csv(lung, name):
    summary = named(lung, name).summary()
    page = summary.as_html()
    assert "<b>" not in page
    assert html.unescape(page.replace("<span>$</span>", "$")).count(name) == str(
        summary
    ).count(name)
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert ("'" + name if name[0] in "=-@" else name) in cells
    for cell in cells:
        assert not cell.startswith(tuple("=+@-")) or np.isfinite(float(cell))


@warnings_are_fine
def test_a_comparison_in_a_term_stays_text(lung):
    summary = lung_model(*lung, "septum ~ I(IL6 < 3)").fit().summary()
    assert "I(IL6 &lt; 3)[T.True]" in summary.as_html()
    assert "I(IL6 $<$ 3){[}T.True]" in summary.as_latex()


def test_latex_escapes_names_in_tables_and_notes(lung):
    latex = named(lung, "50%_dose").summary().as_latex()
    assert "50%_dose" not in latex
    assert r"Left out 50\%\_dose 50\%\_dose" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_no_packages(lung, tmp_path):
    body = "\n".join(named(lung, name).summary().as_latex() for name in NAMES)
    document = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "summary.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "summary.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_sets_are_computed_only_when_asked_for():
    res = model_of(*TWO.sample(0)).fit()
    res.conf_int()
    assert not res._problem._curves
    res.conf_set()
    assert len(res._problem._curves) == 2


@pytest.mark.parametrize("name", ["b\r=1+1", "b\n@SUM(A1)", "b\t+1", "b;=1+1"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_character_in_a_name_starts_a_live_cell(lung, name, separator):
    text = lung_model(*lung).fit().summary(name, ["a", name], name).as_csv()
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=separator)
    assert not [cell for row in rows for cell in row if cell.startswith((*"=@+",))]

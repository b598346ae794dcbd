"""The manual's examples run, and it describes exactly what is public."""

import doctest
import inspect
import re
import runpy

import pytest
from statsmodels.genmod.families import Poisson

import fusedreg

from . import examples
from .examples import PAGES
from .support import ROOT, warnings_are_fine


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text(encoding="utf-8")], ids=name
)
def test_examples_show_their_real_output(page):
    for shown, actual in examples.stale(page):
        assert shown == actual, f"Refresh it: python -m tests.examples {name(page)}"


@pytest.mark.parametrize(
    ("shown", "actual", "same"),
    [
        ("slope 1.550, p 6.1e-08", "slope  1.551,\np 6.2e-08", True),
        ("(0.000, 1.2345678)", "(np.float64(-0.000), np.float64(1.2345689))", True),
        ("slope 1.550", "slope 1.553", False),
        ("slope 1.550", "slope -1.550", False),
        ("p 6.1e-08", "p 6.1e-07", False),
        ("28 mice", "29 mice", False),
        ("28 mice", "28 mice, 2 dropped", False),
        ("adequate", "weak", False),
    ],
)
def test_only_last_digits_and_spacing_may_differ(shown, actual, same):
    assert examples.same(shown, actual) == same


@pytest.mark.parametrize(
    "edit", [("2 + 2", "2 + 3"), ("1, 4", "1, 5"), ("4, 9", "6, 9")]
)
def test_an_edited_example_is_stale_until_refreshed(edit, tmp_path):
    page = tmp_path / "page.md"
    code = "import matplotlib.pyplot as plt\nprint(2 + 2)\nplt.plot([1, 4, 9])"
    page.write_text(f"```python\n{code}\n```\n\n![Squares](squares.png)\n")
    examples.refresh(page)
    assert "```text\n4\n```\n\n![Squares]" in page.read_text()
    assert not list(examples.stale(page))
    page.write_text(page.read_text().replace(*edit))
    assert len(list(examples.stale(page))) == 1


def test_the_quickstart_and_docstring_example_run(capsys):
    runpy.run_path(str(ROOT / "docs" / "quickstart.py"))
    assert "Simulated lung study" in capsys.readouterr().out
    example = doctest.DocTestParser().get_doctest(
        fusedreg.FusedOLS.__doc__, {}, "", "", 0
    )
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 4)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for path in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / path).exists()


@warnings_are_fine
def test_everything_public_is_in_the_reference():
    x_df, y_df = fusedreg.datasets.simulated_outcomes()
    linear, *others = [
        model.from_formula("grade ~ IL6", x_df, y_df, groups="dose", **extra).fit()
        for model, extra in [
            (fusedreg.FusedOLS, {}),
            (fusedreg.FusedGLM, {"family": Poisson()}),
            (fusedreg.FusedNLS, {"curve": "emax"}),
            (fusedreg.FusedOrderedModel, {}),
            (fusedreg.FusedPHReg, {}),
        ]
    ]
    objects = [
        *(each for res in (linear, *others) for each in (res, res.model)),
        *(linear.lack_of_fit, linear.conf_set()["IL6"], linear.get_prediction()),
        *(fusedreg, fusedreg.Design, fusedreg.graphics),
        fusedreg.GroupMeans({"dose": [1], "n": 3, "mean": 1, "sd": 1}, "x"),
    ]
    public = {word for each in objects for word in dir(each) if word[0] != "_"}
    assert public | set(fusedreg.datasets.__all__) <= words("api.md")
    assert set(fusedreg.__all__) <= words("reference/*.rst")


@pytest.mark.parametrize("public", [n for n in fusedreg.__all__ if n[0].islower()])
def test_each_argument_of_a_function_is_in_its_docstring(public):
    found = getattr(fusedreg, public)
    functions = [found] if callable(found) else map(found.__dict__.get, found.__all__)
    for function in functions:
        assert arguments(function) <= set(re.findall(r"\w+", function.__doc__))


@pytest.mark.parametrize("kind", ["OLS", "NLS", "GLM", "OrderedModel", "PHReg"])
def test_each_argument_of_a_model_is_in_the_reference(kind):
    model = getattr(fusedreg, f"Fused{kind}")
    for function in (model, model.from_formula, model.from_wide, model.fit):
        assert arguments(function) <= words("api.md") | {"self"}


def arguments(function):
    found = inspect.signature(function).parameters.values()
    return {each.name for each in found if each.kind != each.VAR_KEYWORD}


def words(pattern):
    texts = [path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob(pattern)]
    return set(re.findall(r"\w+", " ".join(texts)))

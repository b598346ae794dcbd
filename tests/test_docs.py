"""The manual's examples run, and it describes exactly what is public."""

import doctest
import re
import runpy

import matplotlib.pyplot as plt
import pytest

import fusedreg

from .support import ROOT, lung_model

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert plt.get_fignums()
    plt.close("all")
    if page.name == "README.md":
        assert [capsys.readouterr().out] == blocks(page, "text")


def test_the_quickstart_and_docstring_example_run(capsys):
    runpy.run_path(str(ROOT / "docs" / "quickstart.py"))
    assert "Simulated lung study" in capsys.readouterr().out
    example = doctest.DocTestParser().get_doctest(
        fusedreg.FusedOLS.__doc__, {}, "", "", 0
    )
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 4)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / path).exists()


def test_everything_public_is_in_the_reference(lung):
    res = lung_model(*lung).fit()
    objects = [
        *(fusedreg, res, res.model, res.lack_of_fit, res.conf_set()["IL6"]),
        *(res.get_prediction(), fusedreg.Design, fusedreg.graphics),
    ]
    public = {name for each in objects for name in dir(each) if name[0] != "_"}
    words = re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"))
    assert public <= set(words)

"""Every pair of features, for every class: a result, or a refusal that helps."""

import gc
import inspect

import pytest
from numpy.testing import assert_array_equal

import fusedreg
from fusedreg import DataError, FusedGLM, FusedNLS, FusedOLS
from fusedreg.graphics._canvas import Canvas

from ..support import warnings_are_fine
from .features import CLASSES, FEATURES, X, Y, build, reloaded
from .walk import Walk, text

MODELS = [title for title in CLASSES if title != "screen"]
#: What each class must fit, so that refusing everything is no way to pass.
EVERYWHERE = (
    "cluster unit subset lag unexposed arrays from_wide moments delta score random"
)
FITS = {
    "FusedOLS": "weights ddof limits status covariates cohorts auc bootstrap",
    "FusedGLM": "terms across",
    "FusedOrderedModel": "terms across",
    "FusedPHReg": "terms across status",
    "FusedNLS": "weights",
}
pytestmark = warnings_are_fine


@pytest.mark.parametrize("title", CLASSES)
def test_every_pair_gives_a_result_or_says_what_works(title, monkeypatch, request):
    gc.disable()  # The walk keeps every model, which each collection would go through.
    request.addfinalizer(gc.enable)
    # Laying out text is most of a plot's cost, and the same for every model.
    monkeypatch.setattr(Canvas, "done", lambda self, *labelled: self.figure)
    walk = Walk(title).run()
    assert not walk.faults, "\n".join(walk.faults)
    wanted = f"{EVERYWHERE} {FITS[title]}" if title in FITS else "counts unit by"
    for name in [*wanted.split(), "single animal"]:
        assert walk.works[frozenset([name])], name
        assert all(frozenset([name, action]) in walk.works for action in walk.actions)
        if name not in ("cluster", "from_wide"):
            assert walk.works[frozenset([name, "cluster"])], name


def test_the_walk_has_every_argument():
    walked = {name for f in FEATURES.values() for name in f.model | f.fit}
    plain = "self formula x_df y_df groups data eval_env missing start"
    for title in MODELS:
        for method in "from_formula", "fit":
            own = inspect.signature(getattr(getattr(fusedreg, title), method))
            assert set(own.parameters) <= {*walked, *plain.split()}, title


@pytest.mark.parametrize("title", MODELS)
def test_fit_takes_its_options_in_the_same_places(title):
    model = build(title, [])
    first, *others = (
        model.fit("delta"),
        model.fit(cov_type="delta"),
        model.fit("moments", "delta"),
        model.fit(method="moments", cov_type="delta", use_t=True, rng=None),
    )
    for res in first, *others:
        assert (res.method, res.cov_type) == ("moments", "delta")
        assert_array_equal(res.conf_int(), first.conf_int())


def test_what_a_class_lacks_is_still_pythons_kind_of_error():
    model = build("FusedGLM", [])
    for call, kind, words in [
        (lambda: model.fit(use_t=False), TypeError, "FusedGLM.fit cannot have use_t"),
        (lambda: model.fit(cluster="cage"), TypeError, "of FusedGLM.from_formula"),
        (lambda: model.fit(cov_typ="delta"), TypeError, "Did you mean 'cov_type'"),
        (lambda: model.fit().predict(times=3), TypeError, "no such prediction"),
        (lambda: model.fit().scale, AttributeError, "only the linear model"),
        (lambda: model.compare, AttributeError, "one estimator"),
        (lambda: model.summary, AttributeError, r"fit\(\) first"),
        (lambda: FusedNLS.from_summary, AttributeError, "raw data"),
    ]:
        with pytest.raises(kind, match=words) as caught:
            call()
        assert isinstance(caught.value, DataError)
    assert not hasattr(FusedGLM, "from_summary") and "compare" not in dir(model)
    assert "from_formula" in dict(inspect.getmembers(FusedGLM))
    assert list(inspect.signature(model.fit).parameters) == ["method", "cov_type"]


def test_a_subclass_keeps_its_own_arguments_and_its_callers_names():
    class Mine(FusedOLS):
        @classmethod
        def from_formula(cls, *arguments, **options):
            return super().from_formula(*arguments, groups="g", eval_env=1, **options)

    def half(x):
        return x / 2

    assert Mine.from_formula("y ~ half(x)", X, Y, ddof=0).exog_names[1] == "half(x)"


def test_a_seed_without_a_bootstrap_is_remarked_on():
    model = build("FusedOLS", [])
    assert "rng has no effect" in text(reloaded(model.fit(rng=0)))
    assert "no effect" not in text(model.fit("bootstrap", n_resamples=50, rng=0))
    table = build("FusedOLS", ["limits"]).compare(rng=0)
    assert "censored" in table.attrs["left_out"]["moments-bootstrap"]

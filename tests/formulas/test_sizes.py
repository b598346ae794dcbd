"""A model past the stated limits is refused before anything large is made."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from fusedreg import DataError, FusedOLS

from ..support import model_of


def tables(n_groups, n_columns=0, size=2):
    rng = np.random.default_rng(0)
    group = np.arange(n_groups * size) // size
    x_df = pd.DataFrame(rng.normal(size=(len(group), n_columns))).add_prefix("x")
    x, y = rng.normal(group, size=(2, len(group)))
    return x_df.assign(group=group, x=x), pd.DataFrame({"group": group, "y": y})


def joined(sign, size):
    return sign.join(f"x{i}" for i in range(size))


def refused(message, build, *arguments):
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=message):
            build(*arguments)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (joined("+", 20_000), "250 terms.*fusedreg.screen"),
        (joined("+", 600), "250 terms"),
        (f"I({joined('+', 600)})", "long sum as a column"),
        (joined("*", 20), "250 terms"),
        (f"({joined('+', 20)})**9", "250 terms"),
        (f"({joined('+', 20)}):({joined('+', 20)})", "250 terms"),
        ("bs(x, df=20000)", r"bs\(x, df=20000\) needs 20,000 coefficients.*250"),
        ("C(group, levels=range(30000))", "30,000 coefficients"),
        ("center(cr(x, 10**9))", "1,000,000,000 coefficients"),
        ("bs(x, knots=np.linspace(1, 2, 5000))", "5,000 coefficients"),
        ("te(cr(x, df=99), cr(x0, df=99), cr(x1, df=99))", "970,299 coefficients"),
        ("bs(x, df=99):bs(x0, df=99):bs(x1, df=99)", "9,801 coefficients"),
        ("bs(x, df=200) + bs(x0, df=200)", "401 coefficients"),
    ],
    ids=lambda text: text[:25],
)
def test_a_huge_formula_is_refused(right, message):
    refused(message, model_of, *tables(4, 600), f"y ~ {right}")


@pytest.mark.parametrize(
    ("n_groups", "levels", "message"),
    [(2000, 1000, "1,000 coefficients"), (2000, 200, "too many for 2,000 groups")],
)
def test_too_many_levels_are_refused(n_groups, levels, message):
    x_df, y_df = tables(n_groups)
    x_df["level"] = x_df["group"] % levels
    refused(message, model_of, x_df, y_df, "y ~ x + C(level)")


def test_every_gene_in_one_design_points_to_the_screen():
    x_df, y_df = tables(4)
    genes = np.ones((8, 20_000))
    refused("fusedreg.screen", FusedOLS, y_df["y"], genes, y_df["group"], x_df["group"])


def test_too_many_groups_are_refused():
    x_df, y_df = tables(100_001, size=1)
    with pytest.raises(DataError, match=r"100,001 groups.*not by an ID"):
        model_of(x_df, y_df)
    x_df, y_df = (
        t.assign(a=t["group"] // 400, b=t["group"] % 400) for t in (x_df, y_df)
    )
    with pytest.raises(DataError, match="'a' and 'b' makes 100,001 groups"):
        FusedOLS.from_formula("y ~ x", x_df, y_df, groups=["a", "b"])


def test_a_formula_at_the_limit_is_read():
    with pytest.raises(DataError, match="share 4 groups, and the model has 250"):
        model_of(*tables(4, 249), f"y ~ {joined('+', 249)}")

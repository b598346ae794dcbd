"""One CSV file, as spreadsheets and other locales save it."""

import io
import re

import pandas as pd
import pytest

from fusedreg import DataError

from ..support import FIXTURES, assert_same_fit, lung_model

TEXT = (FIXTURES / "lung.csv").read_text()
HEADER, BODY = TEXT.split("\n", 1)
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")


def fit(text, **options):
    return lung_model(pd.read_csv(io.BytesIO(text.encode()), **options)).fit()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("\ufeff" + TEXT, {}),
        (TEXT.replace("\n", "\r\n"), {}),
        (HEADER.replace(",", " , ") + "\n" + BODY, {}),
        (TEXT.replace(",", ", "), {}),
        (TEXT + ",,\n,,\n", {}),
        (TEXT.replace("\n", ",,\n"), {}),
        (TEXT.replace("\n1,2.27", "\n\uff11,\uff12\uff0e27"), {}),
        (TEXT, {"dtype": str, "keep_default_na": False}),
        (EUROPEAN, {"sep": ";", "decimal": ","}),
    ],
)
def test_harmless_changes_give_the_same_result(text, options):
    assert_same_fit(fit(text, **options), fit(TEXT))


@pytest.mark.parametrize(
    ("text", "options", "remedy"),
    [
        (TEXT.replace(",", ";"), {}, "sep=';'"),
        (TEXT.replace(",", "\t"), {}, r"sep='\\t'"),
        (EUROPEAN, {}, "sep=';'"),
        (EUROPEAN, {"sep": ";"}, 'decimal=","'),
        ("Lung study,,\n" + TEXT, {}, "skiprows"),
        ("Lung study\n" + TEXT, {}, "skiprows"),
        (f"{HEADER}\nmonths,pg/ml,um\n{BODY}", {}, r"skiprows=\[1\]"),
        (re.sub(r"\n\d+,", "\n,", TEXT), {}, "has a label in time"),
        (TEXT, {"header": None}, "skiprows"),
        (TEXT, {"header": [0, 1]}, "several rows"),
    ],
)
def test_a_misread_file_gets_its_remedy(text, options, remedy):
    with pytest.raises(DataError, match=remedy):
        fit(text, **options)

import pytest

from fusedreg._formulas.names import plain_name

TIMES = "\N{MULTIPLICATION SIGN}"


@pytest.mark.parametrize(
    ("term", "plain"),
    [
        ('Q("TGF-b1")', "TGF-b1"),
        ("np.log10(Q('np.a:b (pg/ml)') + 1)", "log10(np.a:b (pg/ml) + 1)"),
        ("I(IL6 ** 2)", "IL6²"),
        ("I(IL6 ** 2.5)", "IL6 ** 2.5"),
        ("IL6:arm[T.1:10]", f"IL6 {TIMES} arm 1:10"),
        ('C(Q("the arm"), Treatment("a"))[T.b]', "the arm b"),
        ("I(a + b):c", f"(a + b) {TIMES} c"),
        ('I(stage > "lo")[T.True]', 'stage > "lo"'),
        ("bs(x, df=3)[0]", "bs(x, df=3)[0]"),
    ],
)
def test_a_plain_name_loses_the_syntax_and_keeps_the_users_text(term, plain):
    assert plain_name(term) == plain

import json
import random

import numpy as np
import pandas as pd
import pytest

from spglm_core.errors import FormulaError, InputError, LimitError, SpglmError
from spglm_core.stats.formula.design import Design, learn_design
from spglm_core.stats.formula.names import quote_name
from spglm_core.stats.formula.parsing import parse_formula

RNG = np.random.default_rng(1)
TABLE = pd.DataFrame(
    {
        "a": RNG.choice(list("pqr"), 60).astype(object),
        "b": RNG.choice(list("uv"), 60).astype(object),
        "c": RNG.choice(list("lmn"), 60).astype(object),
        "k": RNG.choice([1, 2, 10], 60),
        "x": RNG.uniform(1, 5, 60),
        "z": RNG.normal(size=60),
        "my z": RNG.uniform(1, 2, 60),
        "yield": RNG.uniform(1, 2, 60),
    },
    index=range(1, 61),
)
XY = RNG.uniform(0, 1e4, (60, 2)) + np.array([4e5, 5e6])


def build(text, table=TABLE, xy=XY):
    design = learn_design(parse_formula(text), table, xy)
    return design, *design.matrix(table, xy)


@pytest.mark.parametrize(
    "terms",
    [
        "1", "x + z", "0 + a", "a - 1 + b", "a*b", "a:b", "0 + a:b", "0 + a*b", "a/x", "a/b/c", "(a + b)/x",
        "x:a + b", "0 + x:a + b", "C(k) + b:a + a", "(a + b + x)**2", "(a + b + c)^3 - a:b:c", "a*b*c",
        "a:b:c", "x + b:x:a", "a*x:z", "poly(x, 3) + z", "poly(x, 2):a", "I(x**2) + I(x*2+1)", "I(x > 2)",
        "log(`my z`) + `my z`", "log10(x) + exp(z)", "scale(x) + center(z)", "-1 + x",
        "a:b + a:c", "a:b + b:c + a:c",
    ],
)  # fmt: skip
def test_matrix_and_names_equal_formulaic(terms):
    formulaic = pytest.importorskip("formulaic")
    expected = formulaic.model_matrix(terms, TABLE)
    design, matrix, _ = build(f"~ {terms}")
    assert list(design.names) == list(expected.columns)
    np.testing.assert_allclose(matrix, expected.to_numpy(float), atol=1e-12)


def test_transforms_offsets_groups_and_keywords():
    design, matrix, offset = build(
        "log(yield + 2) ~ I(-x^2) + sin(2*pi*z) + I(a == 'p' & x > 2) + offset(log(x)) + offset(z) + (1|a/b)"
    )
    x, z = TABLE.x, TABLE.z
    expected = np.c_[np.ones(60), -(x**2), np.sin(2 * np.pi * z), (TABLE.a == "p") & (x > 2)]
    np.testing.assert_allclose(matrix, expected)
    np.testing.assert_allclose(offset, np.log(x) + z)
    np.testing.assert_allclose(design.response(TABLE), np.log(TABLE["yield"] + 2))
    formula = design.formula
    assert formula.groups == (("a",), ("a", "b"))
    assert (formula.covariate_columns, formula.text_columns) == (("x", "z", "a"), ("a", "b"))


@pytest.mark.parametrize(
    ("response", "kind"),
    [
        ("x", "column"), ("I(x)", "column"), ("log1p(x)", "transformed"), ("x / z", "transformed"),
        ("x > 2", "indicator"), ("I(a == 'p')", "indicator"),
    ],
)  # fmt: skip
def test_response_kind(response, kind):
    assert parse_formula(f"{response} ~ 1").response_kind == kind


def test_trend_spans_the_raw_polynomial_and_ignores_origin_and_units():
    design, matrix, _ = build("z ~ trend(2)")
    east, north = (XY - XY[0]).T / 1e4
    raw = np.c_[east, north, east**2, east * north, north**2]
    np.testing.assert_allclose(matrix @ np.linalg.lstsq(matrix, raw, rcond=None)[0], raw, atol=1e-10)
    np.testing.assert_allclose(build("z ~ trend(2)", xy=XY / 1000 - 7)[1], matrix, atol=1e-9)
    assert design.names[3:5] == ("trend(2)[x^2]", "trend(2)[x*y]")


def test_row_order_and_saving_change_no_bit():
    text = "z ~ poly(x, 3) * a + trend(2) + C(k, ref=10) + scale(yield)"
    design, matrix, _ = build(text)
    order = RNG.permutation(60)
    assert np.array_equal(build(text, TABLE.iloc[order], XY[order])[1], matrix[order])
    restored = Design.from_state(json.loads(json.dumps(design.state())))
    assert np.array_equal(restored.matrix(TABLE[:3], XY[:3])[0], matrix[:3])
    assert restored.levels == {"a": ("p", "q", "r"), "k": ("10", "1", "2")}


def test_codes_match_text_levels_and_bad_rows_are_named_or_nan():
    design, *_ = build("z ~ C(k) + log(x)", TABLE.assign(k=TABLE.k.map("{:02d}".format)))
    new = pd.DataFrame({"k": [10.0, 3.0, np.nan, 2.0], "x": [1.0, 1.0, 1.0, 0.0]}, index=[5, 6, 7, 8])
    matrix, _ = design.matrix(new, None, strict=False)
    assert matrix[0].tolist() == [1, 0, 1, 0]
    assert np.isnan(matrix[1:]).all()
    for row, message in [(6, "'3' in row 6"), (7, "no value in row 7"), (8, r"log\(x\).*row 8.*x is 0")]:
        with pytest.raises(InputError, match=message):
            design.matrix(new.loc[[5, row]], None)


def test_other_terms_keep_the_rest():
    formula = parse_formula("log(`my z`) ~ a*x + offset(z) + (1|b) - 1")
    assert formula.term("x:a") == formula.terms[2]
    assert formula.with_terms(formula.terms[:2]).text == "log(`my z`) ~ 0 + a + x + offset(z) + (1 | b)"
    assert parse_formula("z ~ x").with_terms(()).text == "z ~ 1"


@pytest.mark.parametrize(
    "name", ["a b", "a`b", "pi", "and", "é (µg/L)", "x~y", "1", "class", "a.b", "'q'", "a\\"]
)
def test_any_name_can_be_quoted(name):
    quoted = quote_name(name)
    formula = parse_formula(f"log({quoted}) ~ {quoted} + I({quoted} > 1 | {quoted} < 0)")
    assert formula.response_columns == formula.covariate_columns == (name,)
    assert formula.with_terms(formula.terms).terms == formula.terms


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("z x", "one ~"), ("z ~", "ends"), ("z ~ x^2", r"I\(x \*\* 2\)"), ("z ~ (x|a)", "random intercepts"),
        ("z ~ lg(x)", "Did you mean 'log'"), ("cbind(a, b) ~ 1", "trials"), ("z ~ my z", "backticks"),
        ("z ~ __import__('os')", "no function"), ("z ~ x:offset(k)", "offset"), ("z ~ z", "also among"),
        ("z ~ poly(x, 0)", "degree"), ("z ~ log(x", "partner"), ("z ~ I(x[0])", "cannot be read"),
    ],
)  # fmt: skip
def test_mistakes_are_explained(text, message):
    with pytest.raises(FormulaError, match=message):
        parse_formula(text)


@pytest.mark.parametrize(
    "text",
    [
        "z ~ " + "x + " * 10**5 + "x",
        "z ~ " + "(" * 300 + "x" + ")" * 300,
        "z ~ I(" + "-" * 900 + "x)",
        "z ~ I(" + "x+" * 400 + "x)",
        "z ~ (" + "+".join(f"v{i}" for i in range(60)) + ")^999999",
    ],
    ids=["length", "brackets", "signs", "sum", "terms"],
)
def test_limits(text):
    with pytest.raises(LimitError):
        parse_formula(text)


def test_too_many_columns_are_refused_before_the_matrix_is_built():
    with pytest.raises(LimitError, match="coefficients"):
        learn_design(parse_formula("z ~ C(x):C(yield):C(`my z`)"), TABLE, None)


def test_any_text_gives_a_design_or_an_error():
    generator = random.Random(4)
    names = ["x", "a", "k", "b", "yield", "`my z`", "pi", "0", "1", "2", "1e308", "'p'", "trend(2)", "(1|a)"]
    noise = [*"~()`'\",=.[]{}\\\0\n!%@²٣", "**", "ref=", "lambda", "None", "007", "\ud800", "raw=True"]

    def grow(depth):
        roll = generator.random()
        if roll < 0.04:
            return generator.choice(noise)
        if depth == 0 or roll < 0.3:
            return generator.choice(names)
        if roll < 0.55:
            function = generator.choice(["", "I", "log", "C", "poly", "offset", "exp", "scale"])
            return f"{function}({grow(depth - 1)})"
        return grow(depth - 1) + generator.choice([*"+++-*/:^,>&|", "==", " "]) + grow(depth - 1)

    accepted = 0
    for _ in range(6000):
        try:
            design, matrix, _ = build(f"{grow(1) if generator.random() < 0.2 else 'z'} ~ {grow(3)}")
            design.response(TABLE)
        except SpglmError:
            continue
        accepted += 1
        assert np.isfinite(matrix).all()
        assert design.formula.with_terms(design.formula.terms).terms == design.formula.terms
    assert accepted > 500

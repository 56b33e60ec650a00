import pytest

from models_py.settings.parsing import parse_formula


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("year + area", ["year", "area"]),
        ("Area", ["year", "area"]),
        ("year + a*b", ["year", "a", "b", "a:b"]),
        ("year + a:b + b:a + a", ["year", "a", "a:b"]),
        ("year + (a + b)*c", ["year", "a", "b", "c", "a:c", "b:c"]),
        ("~ 1 + year + ( 1 | year : area ) + ns(depth, df = 3)", ["year", "ns(depth,3)", "(1|year:area)"]),
        ("year + `days at sea`", ["year", "days at sea"]),
        ("log(x + 1) + log1p(y) + LOG(1 + z) + I(x**2)", ["year", "log(x+1)", "log(y+1)", "log(z+1)", "I(x^2)"]),
        ("I((x - 5)^2 / 10) + I(1/x) + I(x^(1/2))", ["year", "I((x-5)^2/10)", "I(x^-1)", "I(x^0.5)"]),
        ("poly(x, 2, raw = TRUE) + poly(log(y), degree = 3)", ["year", "x", "I(x^2)", "poly(log(y),3)"]),
        ("x + s(x, k = 5, bs = 'cr') + s(y) + s(v, bs='re')", ["year", "s(x,k=5)", "s(y)", "(1|v)"]),
        ("factor(year) + a/b/c + (1|d/e)", ["year", "a", "a:b", "a:b:c", "(1|d)", "(1|d:e)"]),
        ("(a + b + c)^2", ["year", "a", "b", "c", "a:b", "a:c", "b:c"]),
        ("s + i + log", ["year", "s", "i", "log"]),
    ],
)
def test_terms(text, labels):
    assert parse_formula(text).labels == labels


@pytest.mark.parametrize(
    "text",
    [
        "",
        "year +",
        "year - 1",
        "cpue ~ year",
        "exp(depth)",
        "__import__('os')",
        "(x|area)",
        "(1|year)",
        "ns(x)",
        "ns(x, 0)",
        "a + (1|a)",
        "(" * 500,
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match=r"\w"):
        parse_formula(text)


def test_an_explosion_of_terms_is_refused():
    with pytest.raises(ValueError, match="more than 200 terms"):
        parse_formula("*".join(f"x{number}" for number in range(40)))


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("offset(log(hooks))", "Give `effort`"),
        ("factor(month)", "under `factors`"),
        ("s(x, y)", "model.space"),
        ("s(x, by = area)", r"FACTOR \* ns"),
        ("s(x, bs = 'cc')", "Leave bs out"),
        ("s(x, k = 2)", "from 3 to 40"),
        ("area * s(x)", r"Use ns"),
        ("depth^2", r"I\(depth\^2\)"),
        ("log(a / b)", "under `derived`"),
        ("0 + year", "Leave out the 0"),
        ("(1 + x | area)", "only random intercepts"),
        ("log(year)", "always a factor"),
        ("a * b / c", "must follow one factor"),
        ("log(" * 50 + "x" + ")" * 50, "derived"),
    ],
)
def test_what_r_users_write_and_cpue_lacks_has_its_remedy(text, remedy):
    with pytest.raises(ValueError, match=remedy):
        parse_formula(text)

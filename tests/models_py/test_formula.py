import pytest

from models_py.design.parsing import parse_formula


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

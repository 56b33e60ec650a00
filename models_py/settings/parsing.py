"""Right-hand sides as lme4 and mgcv write them. They are parsed here and never evaluated."""

import itertools
import math
import re
from dataclasses import replace

from models_py.limits import MAX_DEGREE, MAX_FORMULA_TERMS, MAX_KNOTS, MAX_SPLINE_DF
from models_py.settings.formula import YEAR, Formula, Term, variables_in
from models_py.settings.variables import DEFAULT_KNOTS, FUNCTIONS, Step, Variable

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_TOKEN = re.compile(rf"""`[^`]+`|"\w*"|'\w*'|[^\W\d][\w.]*|{_NUMBER}|\*\*|\S""")
_SYNTAX = "Write it like: year + area + area:days + log(hooks) + ns(depth, 3) + (1|year:area)"
_SPELLINGS = {"**": "^", "'re'": '"re"', "'cr'": '"cr"'}
_MAX_DEPTH = 10
_AS_RANDOM = [",", "bs", "=", '"re"', ")"]  # the end of mgcv's random intercept
_CURVES = {"ns": ("df", 1, MAX_SPLINE_DF), "poly": ("degree", 1, MAX_DEGREE), "s": ("k", 3, MAX_KNOTS)}
_SLOPES = "only random intercepts can be fitted. Write (1|group)"
_SURFACES = "a smooth takes one column. For a surface of positions, use model.space"
_NOT_READ = {
    "~": "write only the terms, since `catch` and `effort` give the response",
    "%": "for b %in% a, write a/b",
    **dict.fromkeys("<>", "a formula holds no comparison. Make it a factor, with `breaks` or under `derived`"),
}
_ELSEWHERE = {
    "offset": "offset() is not written in a formula. Give `effort`: its logarithm is the offset",
    **dict.fromkeys(("factor", "as.factor"), "declare the column under `factors`, and write its name alone"),
    **dict.fromkeys(("te", "ti", "t2"), _SURFACES),
    "bs": "there is no bs(). Use ns(x, df) or s(x)",
    "scale": "scale() changes no index. Write the column alone",
}


def parse_formula(text: str) -> Formula:
    """Parse a right-hand side; `year` is added where it is left out. Raises ValueError."""
    formula = _Parser(text).formula()
    variables = variables_in(formula.fixed)
    if any(variable.needs_number and variable.name == "year" for variable in variables):
        raise ValueError("year is always a factor, so it cannot take a spline or any other function")
    if YEAR in formula.random:
        raise ValueError("year must be a fixed effect, since its levels are the index. Write year, not (1|year)")
    for term in formula.random:
        if any(set(term.names) == set(fixed_term.names) for fixed_term in formula.fixed):
            raise ValueError(f"{term} is both fixed and random. Keep one of the two")
    for term in formula.fixed:
        if len(term.variables) > 1 and any(variable.is_smooth for variable in term.variables):
            raise ValueError(f"a smooth cannot be in an interaction, as in {term}. Use ns(x, df) there")
    straight = [Term((variable.straight,)) for variable in variables if variable.is_smooth]
    if len(set(straight)) < len(straight):
        raise ValueError("one column has two smooths. Keep one")
    fixed = [term for term in formula.fixed if term not in straight]  # a smooth has its straight line already
    fixed = fixed if YEAR in fixed else [YEAR, *fixed]
    return Formula(tuple(sorted(fixed, key=lambda term: len(term.variables))), formula.random)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [_SPELLINGS.get(token, token) for token in _TOKEN.findall(text.lower())]
        self.position = 0

    def formula(self) -> Formula:
        fixed: list[Term] = []
        random: list[Term] = []
        self.accept("~")
        for sign, remedy in _NOT_READ.items():
            if sign in self.tokens[self.position :]:
                raise ValueError(f"cannot read the formula '{self.text}': {remedy}")
        while True:
            if self.accept("(", "1", "|"):
                random += self.random_terms()
            elif self.tokens[self.position :][:2] == ["s", "("] and self.tokens[self.position + 3 :][:5] == _AS_RANDOM:
                random.append(Term.of(self.tokens[self.position + 2].strip("`")))
                self.position += 8
            elif self.accept("(", "1", "+") or self.accept("(", "0", "+"):
                raise ValueError(_SLOPES)
            elif self.peek() == "0":
                raise self.without_intercept()
            elif not self.accept("1"):
                fixed += self.product()
            self.check_size(len(fixed) + len(random))
            if not self.accept("+"):
                break
        if self.accept("-", "1"):
            raise self.without_intercept()
        if self.position < len(self.tokens):
            raise self.unexpected()
        return Formula(tuple(dict.fromkeys(fixed)), tuple(dict.fromkeys(random)))

    def random_terms(self) -> list[Term]:
        terms, names = [], [self.name()]
        while self.peek() in (":", "/"):
            if self.peek() == "/":
                terms.append(Term.of(*dict.fromkeys(names)))
            self.position += 1
            names.append(self.name())
        self.expect(")")
        return [*terms, Term.of(*dict.fromkeys(names))]

    def product(self, depth: int = 0) -> list[Term]:
        terms = self.interaction(depth)
        while self.peek() in ("*", "/"):
            if self.accept("/"):
                terms = terms + self.nested(terms, self.interaction(depth))
            else:
                self.position += 1
                right = self.interaction(depth)
                terms = terms + right + self.cross(terms, right)
        return terms

    def nested(self, outer: list[Term], inner: list[Term]) -> list[Term]:
        chain = outer[-1]
        if len(chain.innermost) > 1 or any(not chain.contains(term) for term in outer):
            raise ValueError(f"in '{self.text}', / must follow one factor. Write a + b/c, or a*(b/c)")
        # Each year must be averaged over the same levels, so nothing is nested in year: it is crossed with it.
        within = () if "year" in chain.names else chain.names
        marked = [
            Term(tuple(v if v.needs_number or v.name == "year" else _inside(v, within) for v in term.variables))
            for term in inner
        ]
        return self.cross([chain], marked)

    def interaction(self, depth: int) -> list[Term]:
        terms = self.operand(depth)
        while self.accept(":"):
            terms = self.cross(terms, self.operand(depth))
        return terms

    def operand(self, depth: int) -> list[Term]:
        if depth < _MAX_DEPTH and self.accept("("):
            terms = self.product(depth + 1)
            while self.accept("+"):
                terms += self.product(depth + 1)
            if self.peek() == "|":
                raise ValueError(_SLOPES)
            self.expect(")")
        elif self.function() in _CURVES:
            terms = [Term((variable,)) for variable in self.curve()]
        else:
            terms = [Term((self.primary(depth),))]
        if not self.accept("^"):
            return terms
        if len(terms) == 1:
            raise ValueError(f"{terms[0]}^n crosses a term with itself. For a power, write I({terms[0]}^2)")
        crossed = terms
        for _ in range(self.whole_number("(a + b)^n needs an n", 1, 5) - 1):
            crossed = list(dict.fromkeys(crossed + self.cross(crossed, terms)))
        return crossed

    def curve(self) -> list[Variable]:
        kind = self.function()
        key, least, most = _CURVES[kind]
        self.position += 2
        variable = self.arithmetic(1)
        wanted = f"{kind}({variable.argument}, {key}) needs a {key}"
        size, is_raw = DEFAULT_KNOTS if kind == "s" else 0, False
        while self.accept(","):
            if kind == "poly" and self.accept("raw", "="):
                is_raw = self.name() in ("true", "t")
            elif kind == "s" and self.accept("bs", "="):
                if not self.accept('"cr"'):
                    raise ValueError('s() is always a cubic regression spline, bs = "cr". Leave bs out')
            elif kind == "s" and self.accept("by", "="):
                raise ValueError(f"s() has no `by`. Write FACTOR * ns({variable.argument}, 3)")
            elif self.accept(key, "=") or kind != "s":
                size = self.whole_number(wanted, least, most)
            else:
                hint = "" if self.peek().isdecimal() else f": {_SURFACES}"
                raise ValueError(f"s() takes a column and k, as in s({variable.argument}, k=5){hint}")
        if not size:
            raise ValueError(f"{wanted}, as in {kind}({variable.argument}, 3)")
        self.expect(")")
        if is_raw:
            return [variable, *(_then(variable, ("^", power)) for power in range(2, size + 1))]
        return [replace(variable, curve=kind, size=size)]

    def primary(self, depth: int) -> Variable:
        if not (function := self.function()):
            return Variable(self.name())
        if function in ("factor", "as.factor") and self.accept(function, "(", "year", ")"):
            return Variable("year")
        if function not in (*FUNCTIONS, "log1p", "i") or depth > _MAX_DEPTH:
            known = "log, log10, log2, sqrt, I, poly, ns and s. Work out anything else under `derived`"
            raise ValueError(_ELSEWHERE.get(function, f"{function}() cannot stand there. A formula may use {known}"))
        self.position += 2
        variable = self.arithmetic(depth + 1)
        self.expect(")")
        if function == "log1p":
            return _then(variable, ("+", 1), ("log", 0))
        return variable if function == "i" else _then(variable, (function, 0))

    def arithmetic(self, depth: int) -> Variable:
        """Parse arithmetic on one column, with numbers."""
        if self.accept("1", "/"):
            variable = _then(self.power(depth), ("^", -1))
        elif re.fullmatch(_NUMBER, self.peek()) and self.tokens[self.position + 1 :][:1] == ["+"]:
            added = self.number()
            self.position += 1
            return _then(self.arithmetic(depth + 1), ("+", added))
        else:
            variable = self.power(depth)
        for operators in (("*", "/"), ("+", "-")):
            while (operator := self.peek()) in operators:
                self.position += 1
                variable = _then(variable, (operator, self.number()))
        return variable

    def power(self, depth: int) -> Variable:
        if depth < _MAX_DEPTH and self.accept("("):
            variable = self.arithmetic(depth + 1)
            self.expect(")")
        else:
            variable = self.primary(depth)
        if not self.accept("^"):
            return variable
        is_bracketed = self.accept("(")
        exponent = self.number()
        if is_bracketed:
            exponent /= (self.number() or math.nan) if self.accept("/") else 1
            self.expect(")")
        return _then(variable, ("^", exponent))

    def number(self) -> float:
        sign = -1 if self.accept("-") else 1
        if not re.fullmatch(_NUMBER, self.peek()):
            raise self.unexpected("A function takes one column, with numbers. Work out anything else under `derived`")
        self.position += 1
        return sign * float(self.tokens[self.position - 1])

    def whole_number(self, wanted: str, least: int, most: int) -> int:
        if not (self.peek().isdecimal() and least <= int(self.peek()[:9]) <= most):
            raise ValueError(f"{wanted} from {least} to {most}")
        return int(self.number())

    def function(self) -> str:
        """Return the name of the function that is called next, if one is."""
        is_call = self.tokens[self.position + 1 :][:1] == ["("] and re.match(r"[^\W\d]", self.peek())
        return self.peek() if is_call else ""

    def name(self) -> str:
        token = self.peek()
        if not re.match(r"`.|[^\W\d]", token):
            raise self.unexpected()
        self.position += 1
        return token.strip("`")

    def cross(self, left: list[Term], right: list[Term]) -> list[Term]:
        self.check_size(len(left) * len(right))
        return [a.crossed(b) for a, b in itertools.product(left, right)]

    def check_size(self, terms: int) -> None:
        if terms > MAX_FORMULA_TERMS:
            raise ValueError(f"the formula expands to more than {MAX_FORMULA_TERMS} terms. Cross fewer factors")

    def peek(self) -> str:
        return self.tokens[self.position] if self.position < len(self.tokens) else ""

    def accept(self, *tokens: str) -> bool:
        is_next = self.tokens[self.position : self.position + len(tokens)] == list(tokens)
        self.position += len(tokens) * is_next
        return is_next

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected()

    def unexpected(self, remedy: str = _SYNTAX) -> ValueError:
        what = f"'{self.peek()}' is not expected there" if self.peek() else "it ends too early"
        return ValueError(f"cannot read the formula '{self.text}': {what}. {remedy}")

    def without_intercept(self) -> ValueError:
        return ValueError("the index is the same with an intercept as without. Leave out the 0 or -1")


def _then(variable: Variable, *steps: Step) -> Variable:
    return replace(variable, steps=(*variable.steps, *steps))


def _inside(variable: Variable, outer: tuple[str, ...]) -> Variable:
    return variable if variable.name in outer else replace(variable, within=(*outer, *variable.within))

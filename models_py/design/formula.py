"""Right-hand sides as lme4 writes them. They are parsed here and never evaluated."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass

from models_py.limits import MAX_FORMULA_TERMS, MAX_SPLINE_DF

_TOKEN = re.compile(r"`[^`]+`|[^\W\d][\w.]*|\d+|\S")
_SYNTAX = "Write it like: year + area + area:days + ns(depth, 3) + (1|year:area)"


@dataclass(frozen=True, order=True)
class Variable:
    name: str
    spline_df: int = 0

    def __str__(self) -> str:
        return f"ns({self.name},{self.spline_df})" if self.spline_df else self.name


@dataclass(frozen=True, eq=False)
class Term:
    """A main effect or an interaction. The order of its variables is kept for display only."""

    variables: tuple[Variable, ...]

    @classmethod
    def of(cls, *names: str) -> "Term":
        return cls(tuple(Variable(name) for name in names))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    def contains(self, other: "Term") -> bool:
        return set(other.variables) <= set(self.variables)

    def crossed(self, other: "Term") -> "Term":
        return Term(tuple(dict.fromkeys(self.variables + other.variables)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and set(self.variables) == set(other.variables)

    def __hash__(self) -> int:
        return hash(frozenset(self.variables))

    def __str__(self) -> str:
        return ":".join(map(str, self.variables))


YEAR = Term.of("year")


def names_in(terms: Iterable[Term]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for term in terms for name in term.names))


@dataclass(frozen=True)
class Formula:
    fixed: tuple[Term, ...]
    random: tuple[Term, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return names_in(self.fixed + self.random)

    @property
    def labels(self) -> list[str]:
        return [str(term) for term in self.fixed] + [f"(1|{term})" for term in self.random]

    def without(self, term: Term) -> "Formula":
        return Formula(tuple(t for t in self.fixed if t != term), self.random)

    def __str__(self) -> str:
        return " + ".join(self.labels) or "1"


def parse_formula(text: str) -> Formula:
    """Parse a right-hand side; `year` is added where it is left out. Raises ValueError."""
    formula = _Parser(text).formula()
    if any(v.spline_df and v.name == "year" for term in formula.fixed for v in term.variables):
        raise ValueError("year is always a factor, so it cannot take a spline")
    if YEAR in formula.random:
        raise ValueError("year must be a fixed effect, since its levels are the index. Write year, not (1|year)")
    for term in formula.random:
        if term in formula.fixed:
            raise ValueError(f"{term} is both fixed and random. Keep one of the two")
    fixed = formula.fixed if YEAR in formula.fixed else (YEAR, *formula.fixed)
    return Formula(tuple(sorted(fixed, key=lambda term: len(term.variables))), formula.random)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = _TOKEN.findall(text.lower())
        self.position = 0

    def formula(self) -> Formula:
        fixed: list[Term] = []
        random: list[Term] = []
        self.accept("~")
        while True:
            if self.accept("(", "1", "|"):
                random.append(self.random_term())
            elif not self.accept("1"):
                fixed += self.product()
            self.check_size(len(fixed) + len(random))
            if not self.accept("+"):
                break
        if self.position < len(self.tokens):
            raise self.unexpected()
        return Formula(tuple(dict.fromkeys(fixed)), tuple(dict.fromkeys(random)))

    def random_term(self) -> Term:
        names = [self.name()]
        while self.accept(":"):
            names.append(self.name())
        self.expect(")")
        return Term.of(*dict.fromkeys(names))

    def product(self, depth: int = 0) -> list[Term]:
        terms = self.interaction(depth)
        while self.accept("*"):
            right = self.interaction(depth)
            terms = terms + right + self.cross(terms, right)
        return terms

    def interaction(self, depth: int) -> list[Term]:
        terms = self.operand(depth)
        while self.accept(":"):
            terms = self.cross(terms, self.operand(depth))
        return terms

    def operand(self, depth: int) -> list[Term]:
        if self.accept("ns", "("):
            return [Term((self.spline(),))]
        if depth < 10 and self.accept("("):
            terms = self.product(depth + 1)
            while self.accept("+"):
                terms += self.product(depth + 1)
            self.expect(")")
            return terms
        return [Term.of(self.name())]

    def spline(self) -> Variable:
        name = self.name()
        self.expect(",")
        self.accept("df", "=")
        if not (self.peek().isdecimal() and 1 <= int(self.peek()) <= MAX_SPLINE_DF):
            raise ValueError(f"ns({name}, df) needs a df from 1 to {MAX_SPLINE_DF}, as in ns({name}, 3)")
        df = int(self.peek())
        self.position += 1
        self.expect(")")
        return Variable(name, df)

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
        found = self.tokens[self.position : self.position + len(tokens)] == list(tokens)
        self.position += len(tokens) * found
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected()

    def unexpected(self) -> ValueError:
        what = f"'{self.peek()}' is not expected there" if self.peek() else "it ends too early"
        return ValueError(f"cannot read the formula '{self.text}': {what}. {_SYNTAX}")

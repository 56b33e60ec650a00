"""A model's terms."""

from collections.abc import Iterable
from dataclasses import dataclass

from models_py.settings.variables import Variable


@dataclass(frozen=True, eq=False)
class Term:
    """A main effect or an interaction. The order of its variables is kept for display only."""

    variables: tuple[Variable, ...]

    @classmethod
    def of(cls, *names: str) -> "Term":
        """Return the term of these plain columns."""
        return cls(tuple(Variable(name) for name in names))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @property
    def is_smooth(self) -> bool:
        return self.variables[0].is_smooth

    @property
    def innermost(self) -> tuple[Variable, ...]:
        """Return its variables, less those that another is nested in."""
        outer = {name for variable in self.variables for name in variable.within}
        return tuple(variable for variable in self.variables if variable.name not in outer)

    def contains(self, other: "Term") -> bool:
        """Return whether this term has every variable of the other."""
        return set(other.variables) <= set(self.variables)

    def crossed(self, other: "Term") -> "Term":
        """Return the interaction of the two terms."""
        return Term(tuple(dict.fromkeys(self.variables + other.variables)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and set(self.variables) == set(other.variables)

    def __hash__(self) -> int:
        return hash(frozenset(self.variables))

    def __str__(self) -> str:
        return ":".join(map(str, self.variables))


YEAR = Term.of("year")


def names_in(terms: Iterable[Term]) -> tuple[str, ...]:
    """Return the columns that the terms use, once each and in order."""
    return tuple(dict.fromkeys(name for term in terms for name in term.names))


def variables_in(terms: Iterable[Term]) -> tuple[Variable, ...]:
    """Return the variables of the terms, once each and in order."""
    return tuple(dict.fromkeys(variable for term in terms for variable in term.variables))


@dataclass(frozen=True)
class Formula:
    """The fixed terms and the random intercepts of one part."""

    fixed: tuple[Term, ...]  # with any smooths
    random: tuple[Term, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return names_in(self.fixed + self.random)

    @property
    def labels(self) -> list[str]:
        """Return each term as it is written, the fixed ones first."""
        return [str(term) for term in self.fixed] + [f"(1|{term})" for term in self.random]

    @property
    def removable(self) -> list[Term]:
        """Return the fixed terms that selection may take out: not year, nor one that another contains."""
        return [
            term
            for term in self.fixed
            if term != YEAR and not any(other != term and other.contains(term) for other in self.fixed)
        ]

    def without(self, term: Term) -> "Formula":
        """Return the formula without this fixed term."""
        return Formula(tuple(t for t in self.fixed if t != term), self.random)

    def has_trend_for(self, name: str) -> bool:
        """Return whether a term lets each level of this factor have a trend of its own."""
        return any({name, "year"} <= set(term.names) for term in self.fixed + self.random)

    def __str__(self) -> str:
        return " + ".join(self.labels) or "1"

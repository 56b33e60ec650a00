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
        return cls(tuple(Variable(name) for name in names))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @property
    def is_smooth(self) -> bool:
        return self.variables[0].is_smooth

    @property
    def innermost(self) -> tuple[Variable, ...]:
        """Its variables, less those that another is nested in."""
        outer = {name for variable in self.variables for name in variable.within}
        return tuple(variable for variable in self.variables if variable.name not in outer)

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


def variables_in(terms: Iterable[Term]) -> tuple[Variable, ...]:
    return tuple(dict.fromkeys(variable for term in terms for variable in term.variables))


@dataclass(frozen=True)
class Formula:
    fixed: tuple[Term, ...]  # with any smooths
    random: tuple[Term, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return names_in(self.fixed + self.random)

    @property
    def labels(self) -> list[str]:
        return [str(term) for term in self.fixed] + [f"(1|{term})" for term in self.random]

    @property
    def removable(self) -> list[Term]:
        """The fixed terms that selection may take out: not year, nor one that another contains."""
        return [
            term
            for term in self.fixed
            if term != YEAR and not any(other != term and other.contains(term) for other in self.fixed)
        ]

    def without(self, term: Term) -> "Formula":
        return Formula(tuple(t for t in self.fixed if t != term), self.random)

    def has_trend_for(self, name: str) -> bool:
        """Whether a term lets each level of this factor have a trend of its own."""
        return any({name, "year"} <= set(term.names) for term in self.fixed + self.random)

    def __str__(self) -> str:
        return " + ".join(self.labels) or "1"

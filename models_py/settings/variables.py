"""What a term is made of: a column, perhaps transformed, and perhaps expanded in a spline or polynomial basis."""

from dataclasses import dataclass, replace

Step = tuple[str, float]  # an operator with its number, or a function with 0

FUNCTIONS = ("log", "log10", "log2", "sqrt")
_PRECEDENCE = {"+": 0, "-": 0, "*": 1, "/": 1, "^": 2}
DEFAULT_KNOTS = 10


@dataclass(frozen=True, order=True)
class Variable:
    """A column as one term uses it."""

    name: str
    steps: tuple[Step, ...] = ()  # applied to the column in turn
    curve: str = ""  # ns, poly or s
    size: int = 0  # the curve's df, degree or knots
    within: tuple[str, ...] = ()  # the factors that it is nested in, outermost first

    @property
    def is_smooth(self) -> bool:
        return self.curve == "s"

    @property
    def needs_number(self) -> bool:
        """Return whether it has a transform or a basis, which a factor cannot take."""
        return bool(self.steps or self.curve)

    @property
    def straight(self) -> "Variable":
        """Return the transformed column without its basis, which is a smooth's linear part."""
        return replace(self, curve="", size=0)

    @property
    def argument(self) -> str:
        """Return the transformed column, as it stands inside a function."""
        text, tightness = self.name, 3
        for operation, number in self.steps:
            if operation in FUNCTIONS:
                text, tightness = f"{operation}({text})", 3
            else:
                is_loose = tightness < _PRECEDENCE[operation] + (operation == "^")
                text = f"{f'({text})' if is_loose else text}{operation}{number:.15g}"
                tightness = _PRECEDENCE[operation]
        return text

    def __str__(self) -> str:
        if self.is_smooth:
            return f"s({self.argument}{f',k={self.size}' * (self.size != DEFAULT_KNOTS)})"
        if self.curve:
            return f"{self.curve}({self.argument},{self.size})"
        return f"I({self.argument})" if self.steps and self.steps[-1][0] not in FUNCTIONS else self.argument

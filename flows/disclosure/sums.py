"""Secondary suppression: cells and their sums, of which more are hidden until no secret follows from the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from flows.disclosure.cells import Cell


@dataclass
class Sums:
    """A set of equations among cells. A number that is no cell, such as the count of trips fitted, is always known."""

    equations: list[tuple[Sequence[Cell], Sequence[Cell]]] = field(default_factory=list)

    def equal(self, left: Sequence[Cell], right: Sequence[Cell]) -> None:
        """Enter two sides that move together. An empty side is a known number."""
        self.equations.append((left, right))

    def within(
        self, parts: Sequence[Cell], whole: Sequence[Cell], rest: float | None = None, is_secret: bool = False
    ) -> list[Cell]:
        """Enter parts of a whole, and return a cell for what they leave of it, if anything. It is shown nowhere."""
        rest = total(whole) - total(parts) if rest is None else rest
        remainder = [Cell(abs(rest), is_secret=is_secret)] * (abs(rest) > 1e-6)
        self.equal([*parts, *remainder], whole)
        self.guard_together(parts)
        return remainder

    def guard_together(self, parts: Sequence[Cell]) -> None:
        """Make the total of a sum's secrets a secret too, since they may all be one vessel's."""
        secrets = [cell for cell in parts if cell.is_secret]
        if 1 < len(secrets) < len(parts):
            self.equal(secrets, [Cell(total(secrets), sum(cell.least for cell in secrets), is_secret=True)])

    def protect(self) -> None:
        """Hide cells until no secret follows from those that are shown."""
        equations = [[[cell for cell in side if not cell.is_settled] for side in sides] for sides in self.equations]
        cells = list(dict.fromkeys(cell for sides in equations for side in sides for cell in side))
        if any(cell.is_secret or cell.is_cover for cell in cells):
            from flows.disclosure.protection import Protection  # SciPy is slow to import

            Protection(cells, equations).run()


def total(cells: Sequence[Cell]) -> float:
    return sum(cell.value for cell in cells)

"""Find the cells that must be hidden beside the secret ones.

A secret is safe if the hidden cells can be changed so that it moves, every sum still holds, and no count falls below
what a reader knows it must be. The cheapest such change is found by linear programming.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import lsqr

from flows.disclosure.cells import Cell

_MOVED = 1e-6
_CHANGES_A_ROUND = 4


class Protection:
    """A search for the cells to hide. Each equation is two lists of cells with equal sums."""

    def __init__(self, cells: list[Cell], equations: list[list[list[Cell]]]) -> None:
        place = {cell: number for number, cell in enumerate(cells)}
        entries = [
            (sign, row, place[cell])
            for row, sides in enumerate(equations)
            for sign, side in zip((1.0, -1.0), sides, strict=True)
            for cell in side
        ]
        signs, rows, columns = zip(*entries, strict=True)
        self.cells, self.matrix = cells, sparse.csc_array((signs, (rows, columns)), (len(equations), len(cells)))
        self.room = np.array([max(cell.value - cell.least, 0) for cell in cells])  # to fall
        self.costs = np.array([cell.cost for cell in cells])

    def run(self) -> None:
        """Hide cells until each secret and cover can move, or no change is found that would move it."""
        unsafe = [number for number, cell in enumerate(self.cells) if cell.is_secret or cell.is_cover]
        while True:
            is_safe = self._can_move()
            if not (unsafe := [number for number in unsafe if not is_safe[number]]):
                return
            # Each change protects all that it moves. Some rounds of them cost as much as asking again what is safe.
            for _ in range(_CHANGES_A_ROUND):
                if unsafe:
                    moved = self._cheapest_change(unsafe.pop(0))
                    for number in moved:
                        if not self.cells[number].is_hidden():
                            self.cells[number].hide()
                    unsafe = [number for number in unsafe if number not in moved]

    def _can_move(self) -> np.ndarray:
        """Return which of the hidden cells can move, as things stand."""
        free = np.flatnonzero([cell.is_hidden() for cell in self.cells])
        if len(tight := np.flatnonzero(self.room[free] == 0)):
            # A cell at its least can only rise. Each is the sum of a rise of up to 1, which is sought, and any more.
            matrix = sparse.hstack([self.matrix[:, free], self.matrix[:, free[tight]]])
            bounds = [(None if room else 0, None) for room in self.room[free]] + [(0, 1)] * len(tight)
            gains = np.append(np.zeros(len(free)), -np.ones(len(tight)))
            rises = linprog(gains, A_eq=matrix, b_eq=np.zeros(matrix.shape[0]), bounds=bounds).x[len(free) :]
            free = np.delete(free, tight[rises < 0.5])
        # A random change, less its part that breaks a sum, moves every cell that any sound change does.
        matrix, change = self.matrix[:, free], np.random.default_rng(0).standard_normal(len(free))
        change -= lsqr(matrix, matrix @ change, atol=1e-14, btol=1e-14, iter_lim=100 + 20 * len(free))[0]
        can_move = np.zeros(len(self.cells), bool)
        can_move[free] = np.abs(change) > _MOVED
        return can_move

    def _cheapest_change(self, secret: int) -> set[int]:
        """Return the cells of the cheapest change that moves a secret.

        If counts of 1 leave no room, it is enough that their amounts can move.
        """
        count, matrix = len(self.cells), sparse.hstack([self.matrix, -self.matrix])
        costs = np.tile(np.where([cell.is_hidden() for cell in self.cells], 1e-4, self.costs), 2)
        for room, sign in ((self.room, 0), (self.room, 1), (self.room + 1, 0)):
            bounds = np.column_stack([np.zeros(2 * count), np.append(np.full(count, np.inf), room)])
            if bounds[secret + sign * count, 1] >= 1:
                bounds[[secret, secret + count]] = [[1 - sign], [sign]]
                solution = linprog(costs, A_eq=matrix, b_eq=np.zeros(matrix.shape[0]), bounds=bounds)
                if solution.success:
                    return set(np.flatnonzero(np.abs(solution.x[:count] - solution.x[count:]) > _MOVED).tolist())
        return set()

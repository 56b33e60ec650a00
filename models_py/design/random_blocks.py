"""The blocks of Z: one for each random intercept, and for the penalised part of each smooth.

See docs/methods.md#laplace-approximation and docs/methods.md#smooths.
"""

from scipy import sparse

from models_py.design.matrices import Design
from models_py.rows import Rows
from models_py.settings.formula import Formula
from models_py.solvers.mixed_equations import RandomBlock


def random_blocks(formula: Formula, design: Design, cells: Rows) -> list[RandomBlock]:
    """Return the blocks of the random intercepts, and then of the smooths."""
    smooths = [RandomBlock(term, sparse.csr_array(design.penalised_basis(term, cells))) for term in design.smooths]
    return [RandomBlock.of(term, cells) for term in formula.random] + smooths

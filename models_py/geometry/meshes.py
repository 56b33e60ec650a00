"""A triangular mesh, and the finite-element matrices of a Matérn field on it (Lindgren et al. 2011).

A triangle of area S, with the edge e_a opposite its corner a, adds S/3 to the lumped mass C_aa, and e_a·e_b / 4S to the
stiffness G_ab. See docs/space.md#equations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from models_py.arrays import Booleans, Floats, Integers

_ON_THE_EDGE = 1e-6
_PAIRS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Places:
    """The triangles of a mesh in which some points lie, and their barycentric weights there."""

    triangle: Integers  # -1 outside it
    corners: Integers  # points × 3
    weights: Floats  # barycentric

    def matrix(self, vertices: int) -> sparse.csr_array:
        """Return the projection matrix of points × vertices, which interpolates a field at the points."""
        starts = np.arange(0, self.corners.size + 1, 3)
        return sparse.csr_array((self.weights.ravel(), self.corners.ravel(), starts), (len(self.corners), vertices))


@dataclass(frozen=True)
class Mesh:
    """A triangulation on which a field is piecewise linear."""

    vertices: Floats  # × 2, in km
    triangles: Integers  # × 3

    def __len__(self) -> int:
        return len(self.vertices)

    @cached_property
    def edges(self) -> Floats:
        """Return the edge opposite each corner, as triangles × corners × 2."""
        corners = self.vertices[self.triangles]
        return np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)

    @cached_property
    def signed_areas(self) -> Floats:
        """Return each triangle's area, which is negative if its corners run clockwise."""
        return _cross(self.edges[:, 0], self.edges[:, 1]) / 2

    @cached_property
    def elements(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """Return the lumped mass C, the stiffness G, and G C⁻¹ G."""
        areas = np.abs(self.signed_areas)
        mass = np.bincount(self.triangles.ravel(), np.repeat(areas / 3, 3), len(self))
        products = np.einsum("tax,tbx->tab", self.edges, self.edges) / (4 * areas[:, None, None])
        pairs = np.repeat(self.triangles, 3, axis=1).ravel(), np.tile(self.triangles, 3).ravel()
        stiffness = sparse.csr_array((products.ravel(), pairs), (len(self), len(self)))
        return sparse.diags_array(mass).tocsr(), stiffness, stiffness @ sparse.diags_array(1 / mass) @ stiffness

    @cached_property
    def eigenvalues(self) -> Floats:
        """Return the eigenvalues of C^-½ G C^-½, which give ln|Q| at any range."""
        mass, stiffness, _ = self.elements
        root = np.sqrt(mass.diagonal())
        return np.maximum(np.linalg.eigvalsh(stiffness.toarray() / np.outer(root, root)), 0)

    def overlaps(self) -> Booleans:
        """Return which triangles lie on the same side of an edge as another does."""
        turned = np.where(self.signed_areas[:, None] > 0, self.triangles, self.triangles[:, ::-1])
        _, edge, uses = np.unique(
            turned * len(self) + np.roll(turned, 1, axis=1), return_inverse=True, return_counts=True
        )
        return np.max(uses[edge].reshape(-1, 3), axis=1) > 1

    def spacing(self, places: Places) -> float:
        """Return the median edge of the triangles in which these points lie."""
        return float(np.median(np.linalg.norm(self.edges[np.unique(places.triangle)], axis=2)))

    def locate(self, points: Floats) -> Places:
        """Find each point's triangle. Those with the nearest centres are tried first."""
        from scipy.spatial import KDTree  # slow to import

        tree, count = KDTree(self.vertices[self.triangles].mean(axis=1)), len(self.triangles)
        triangle, weights = np.full(len(points), -1), np.zeros((len(points), 3))
        for tried in sorted({min(nearest, count) for nearest in (1, 4, 24, count)}):
            left = np.flatnonzero(triangle < 0)
            for chunk in np.array_split(left, 1 + len(left) * tried // _PAIRS_AT_ONCE):
                candidates = np.reshape(tree.query(points[chunk], tried)[1], (len(chunk), tried))
                starts = self.vertices[np.roll(self.triangles, -1, axis=1)[candidates]]
                shares = _cross(self.edges[candidates], points[chunk, None, None] - starts)
                shares /= 2 * self.signed_areas[candidates, None]
                best = np.arange(len(chunk)), shares.min(axis=2).argmax(axis=1)
                is_inside = shares[best].min(axis=1) >= -_ON_THE_EDGE
                triangle[chunk[is_inside]] = candidates[best][is_inside]
                weights[chunk[is_inside]] = shares[best][is_inside]
        return Places(triangle, self.triangles[triangle], weights)


def _cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]

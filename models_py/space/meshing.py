"""Make a mesh for some positions: vertices at trips, no nearer than a cutoff, inside a margin that grows coarser.

The vertices are joined by Delaunay triangulation. See docs/space.md#method.
"""

import numpy as np
from scipy.spatial import Delaunay, KDTree

from models_py.arrays import Floats
from models_py.errors import EstimationError
from models_py.geometry.meshes import Mesh
from models_py.limits import MAX_VERTICES

_USUAL_VERTICES, _FEWEST_VERTICES, _TRIPS_A_VERTEX = 200, 25, 8
_USUAL_WORK = 5e8  # time steps × vertices³
_MARGIN = 0.15  # of the fishery's extent
_LEAST_SINE = 0.25  # of an angle in the margin


def default_cutoff(points: Floats, steps: int) -> float:
    """Return a cutoff for about 200 vertices among the trips, or fewer if trips are few or time steps many."""
    wanted = max(
        _FEWEST_VERTICES, min(_USUAL_VERTICES, len(points) / _TRIPS_A_VERTEX, (_USUAL_WORK / steps) ** (1 / 3))
    )
    distinct = np.unique(points, axis=0)
    finest = 0.8 * np.median(KDTree(distinct).query(distinct[:: 1 + len(distinct) // 5_000], 2)[0][:, 1])
    cutoff = np.ptp(distinct, axis=0).max() / 20
    for _ in range(5):
        cutoff = max(finest, cutoff * np.sqrt(len(_thinned(distinct, cutoff)) / wanted))
    return float(f"{cutoff:.2g}")


def build_mesh(points: Floats, cells: Floats, cutoff: float, extent: float) -> Mesh:
    """Return a mesh of the points that covers the grid's `cells` too, more coarsely where no trip is near."""
    inner = _thinned(points, cutoff)
    if len(unfished := cells[KDTree(inner).query(cells)[0] >= 1.5 * cutoff]):
        inner = np.vstack([inner, _thinned(unfished, 1.5 * cutoff)])
    vertices, spacing = inner, cutoff
    while spacing == cutoff or 1.6 * spacing < _MARGIN * extent:
        spacing *= 2
        ring = _lattice_near(inner, spacing, max(1.6 * spacing, 4 * cutoff))
        vertices = np.vstack([vertices, ring[KDTree(vertices).query(ring)[0] >= 0.7 * spacing]])
    whole = Mesh(vertices, Delaunay(vertices).simplices.astype(np.int64))
    lengths = np.sort(np.linalg.norm(whole.edges, axis=2), axis=1)
    is_sound = (2 * np.abs(whole.signed_areas) > _LEAST_SINE * lengths[:, 1] * lengths[:, 2]) & (
        lengths[:, 2] < 2.5 * spacing
    )
    is_outer = (whole.triangles >= len(inner)).all(axis=1)
    is_kept = is_sound | ~is_outer
    is_kept[whole.locate(np.vstack([_one_a_square(points, cutoff / 20), cells])).triangle] = True
    used, triangles = np.unique(whole.triangles[is_kept], return_inverse=True)
    return Mesh(vertices[used], triangles.reshape(-1, 3))


def _one_a_square(points: Floats, side: float) -> Floats:
    """Return one point of each square: the same ones, in the same order, whatever the order of the points."""
    squares = np.floor(points / side)
    order = np.lexsort((*points.T, *squares.T))
    return points[order[np.append(True, np.diff(squares[order], axis=0).any(axis=1))]]


def _thinned(points: Floats, cutoff: float) -> Floats:
    """Take each point, in a seeded order, unless it is within the cutoff of one that has been taken."""
    candidates = np.random.default_rng(0).permutation(_one_a_square(points, cutoff / 4))
    tree, is_free, taken = KDTree(candidates), np.ones(len(candidates), bool), []
    for number in range(len(candidates)):
        if is_free[number]:
            taken.append(number)
            is_free[tree.query_ball_point(candidates[number], cutoff * (1 - 1e-9))] = False
            if len(taken) > MAX_VERTICES:
                raise EstimationError(
                    f"A cutoff of {cutoff:g} km gives over {MAX_VERTICES:,} vertices, which is the limit. "
                    "Raise mesh.cutoff_km, or leave it out."
                )
    return candidates[taken]


def _lattice_near(points: Floats, spacing: float, reach: float) -> Floats:
    """Return the nodes of a lattice of equal triangles that are within reach of a point."""
    basis = spacing * np.array([[1, 0], [0.5, np.sqrt(3) / 2]])
    nearest = np.unique(np.round(points @ np.linalg.inv(basis)), axis=0)
    nodes = np.unique((nearest[:, None] + np.mgrid[-3:4, -3:4].reshape(2, -1).T).reshape(-1, 2), axis=0) @ basis
    return nodes[KDTree(points).query(nodes)[0] <= reach]

"""Read a mesh and a grid that the user gives."""

from pathlib import Path

import numpy as np

from flows.common.errors import InputError, nearest
from flows.common.sql import Connection
from flows.intake.tables.small_tables import SmallTable, TableReader
from flows.intake.tables.text_tables import TextTable
from flows.workspace.contents import Analysis
from flows.workspace.inputs import Input
from models_py.arrays import Booleans, Factor, Floats
from models_py.geometry.domains import Given, Grid
from models_py.geometry.meshes import Mesh
from models_py.settings.fitting import CLUSTER
from models_py.settings.model import ModelSettings
from models_py.settings.space import DEGREES


def _points(table: SmallTable, names: list[str]) -> Floats:
    for name, (low, high) in DEGREES.items():
        if name in names:
            degrees = table.columns[name]
            table.refuse((degrees < low) | (degrees > high), f"{name} is not in degrees. Correct it.")
    return np.column_stack([table.columns[name] for name in names])


def read_given(db: Connection, analysis: Analysis, factors: list[str], scratch: Path, notes: list[str]) -> Given:
    """Read and check an analysis's mesh and grid. `factors` are the names of its factors."""
    reader, files, model = TableReader(db, scratch, notes), analysis.space_files, analysis.settings.model
    assert model.space is not None
    names = list(model.space.names)
    mesh = _mesh(reader, files["vertices"], files["triangles"], names) if "vertices" in files else None
    factors = [*factors, *analysis.settings.made_by_targeting & {CLUSTER}]
    return Given(mesh, _grid(reader, files["grid"], names, model, factors) if "grid" in files else None)


def _numbered(text: TextTable) -> list[str]:
    """Return the columns that have headings. R and pandas write the numbers of the rows under an empty one."""
    return [name for name in text.columns if not name.startswith("unnamed_")]


def _mesh(reader: TableReader, of_vertices: Input, of_triangles: Input, names: list[str]) -> Mesh:
    def coordinates(text: TextTable) -> dict[str, str]:
        if (headings := _numbered(text)[:2]) in (["v1", "v2"], ["0", "1"]):  # as R and pandas head a matrix
            return dict.fromkeys(headings, "number")
        for name in names:
            text.require(name, remedy=f"Head the vertices' columns {' and '.join(names)}, as the trips' are.")
        return dict.fromkeys(names, "number")

    def corners(text: TextTable) -> dict[str, str]:
        label, headings = text.grids[0].label, _numbered(text)
        if len(headings) != 3:
            raise InputError(f"{label} has {len(headings)} columns. Give three: the vertices of a triangle.")
        if all(heading.strip().isdigit() for heading in text.grids[0].header) and headings != ["0", "1", "2"]:
            raise InputError(f"{label} has no header. Add one, such as v1,v2,v3.")
        return dict.fromkeys(headings, "number")

    vertices, triangles = reader.read(of_vertices, coordinates), reader.read(of_triangles, corners)
    vertices.columns.update(zip(names, list(vertices.columns.values())[2:], strict=True))
    points = _points(vertices, names)
    numbers = np.column_stack([column for name, column in triangles.columns.items() if name not in ("_file", "_row")])
    first = int(numbers.min() >= 1)  # R counts from 1, and Python from 0
    triangles.refuse(
        ((numbers % 1 != 0) | (numbers < 0) | (numbers >= first + len(points))).any(axis=1),
        f"{vertices.label} has no such vertex. Number its {len(points):,} rows from 0 or from 1.",
    )
    mesh = Mesh(points, numbers.astype(np.int64) - first)
    vertices.refuse(_repeats(points), "this vertex is given twice. Merge the two.")
    vertices.refuse(
        np.bincount(mesh.triangles.ravel(), minlength=len(mesh)) == 0,
        "no triangle has this vertex. Check that both files are of one mesh.",
    )
    triangles.refuse(_repeats(np.sort(mesh.triangles)), "this triangle is given twice. Keep one.")
    is_flat = np.abs(mesh.signed_areas) <= 1e-9 * (mesh.edges**2).sum(axis=2).max(axis=1)
    triangles.refuse(is_flat, "this triangle has no area. Make the mesh again.")
    triangles.refuse(
        mesh.overlaps(), f"this triangle overlaps another. Keep the rows of {vertices.label} in their order."
    )
    return mesh


def _repeats(rows: np.ndarray) -> Booleans:
    is_repeat = np.ones(len(rows), bool)
    is_repeat[np.unique(rows, axis=0, return_index=True)[1]] = False
    return is_repeat


def _grid(reader: TableReader, origin: Input, names: list[str], model: ModelSettings, factors: list[str]) -> Grid:
    variables = [name for name in model.fixed_names if name not in ("year", *(model.at or {}))]
    of_cells = list(dict.fromkeys([*variables, *filter(None, [model.index_by])]))
    labelled = [name for name in of_cells if name in (*factors, model.index_by)]
    if "area" in of_cells:
        raise InputError("in a grid, `area` is each cell's size. Give the model's variable area another name.")

    def columns(text: TextTable) -> dict[str, str]:
        for name in names:
            text.require(name, remedy="A grid needs the trips' coordinates. Map its names under grid.columns.")
        text.require("area", remedy="Add each cell's area, or map its name under grid.columns.")
        for name in (name for name in of_cells if name not in text.columns):
            remedy = (
                "Add each cell's level."
                if name == model.index_by
                else f"Add each cell's {'level' if name in labelled else 'value'}, or hold it at one with model.at."
            )
            raise InputError(
                f"{text.grids[0].label} has no column {name}, which the model needs. "
                f"{nearest(name, text.columns)} {remedy}"
            )
        times = [name for name in ("year", "period") if name in text.columns]
        return dict.fromkeys([*names, "area", *times, *of_cells], "number") | dict.fromkeys(labelled, "text")

    table = reader.read(origin, columns)
    cells, points = table.columns, _points(table, names)
    table.refuse(cells["area"] < 0, "area is negative. Correct it.")
    if not cells["area"].any():
        raise InputError(f"{table.label}: every area is 0. Give each cell's size.")
    times = [cells[name] for name in ("year", "period") if name in cells]
    coded = {name: np.unique(cells[name], return_inverse=True) for name in labelled}
    table.refuse(
        _repeats(np.column_stack([points, *times, *(codes for _, codes in coded.values())])),
        "this cell is given twice, and would count twice. Keep one, or tell them apart by a column year.",
    )
    return Grid(
        points,
        cells["area"],
        {name: Factor(codes, tuple(labels)) for name, (labels, codes) in coded.items()},
        {name: cells[name] for name in variables if name not in labelled},
        cells.get("year"),
        cells.get("period"),
    )

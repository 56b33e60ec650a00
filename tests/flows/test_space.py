"""Random fields in a workspace: positions, the user's own mesh and grid, and what is shared."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

from flows.report.figures.coastlines import land
from models_py import standardize
from tests.flows.helpers import QUICK, Space, logbooks

TRIPS, CATCH = logbooks()
X, Y = np.random.default_rng(0).uniform(0, 90, (2, len(TRIPS)))
TRIPS = TRIPS.assign(x=X, y=Y, longitude=(179.5 + X / 70 + 180) % 360 - 180, latitude=51 + Y / 111, depth=20 + X / 3)
TRIPS.loc[:2, "latitude"] = [np.nan, 99, np.nan]
CATCH = CATCH.assign(kept=CATCH["kept"] * (1 + CATCH["trip_id"].map(TRIPS.set_index("trip_id")["y"]) // 20))
VERTICES = pd.DataFrame(np.mgrid[-15:106:20, -15:106:20].reshape(2, -1).T, columns=["x", "y"])
TRIANGLES = pd.DataFrame(Delaunay(VERTICES).simplices, columns=["a", "b", "c"])
GRID = pd.DataFrame(np.mgrid[5:90:10, 5:90:10].reshape(2, -1).T, columns=["x", "y"]).assign(
    area=100, depth=lambda own: 20 + own["x"] / 3, bank=lambda own: np.where(own["y"] < 30, "Inner", "Outer")
)
MESH = {"vertices": "vertices.csv", "triangles": "triangles.csv"}
MODEL = {"method": "glm", "family": "tweedie", "formula": "year + depth"}
OWN = {"mesh": {"cutoff_km": 25}, "grid": {"cell_km": 8}}


def given(**changes):
    space = {"coordinates": ["x", "y"], "mesh": MESH, "grid": {"path": "grid.csv"}} | changes.pop("space", {})
    return {"model": MODEL | {"space": space} | changes, "factors": {}} | QUICK


def workspace(root, **analyses):
    space = Space(root, TRIPS, CATCH, **analyses)
    for name, frame in {"vertices": VERTICES, "triangles": TRIANGLES, "grid": GRID}.items():
        space.write(f"{name}.csv", frame)
    return space


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    own = {"model": MODEL | {"space": OWN}, "factors": {}}
    space = workspace(
        tmp_path_factory.mktemp("space"),
        own=own | {"alternatives": {"plain": {"model": {"space": None}}}},
        fieldless=own | QUICK | {"model": MODEL, "filters": [{"keep": "latitude < 90"}]},
        given=given(index_by="bank"),
        from_r=given(
            space={"mesh": MESH | {"triangles": "from_1.csv", "vertices": "matrix.csv"}, "grid": {"path": "yearly.csv"}}
        ),
        deep=given(space={"grid": {"path": "deep.csv"}}),
        outside=given(space={"grid": {"path": "wide.csv"}}),
    )
    space.write("from_1.csv", (TRIANGLES + 1).to_csv())
    space.write("matrix.csv", VERTICES.set_axis(["V1", "V2"], axis=1).to_csv())
    space.write("deep.csv", GRID.assign(depth=GRID["depth"].mask(GRID.index < 9, -99)))
    space.write("yearly.csv", pd.concat(GRID.assign(year=year, area=year - 2000) for year in range(2001, 2006)))
    space.write("wide.csv", GRID.assign(x=2 * GRID["x"]))
    space.run(code=1)
    return space


def test_longitude_and_latitude_are_enough_and_bad_positions_are_counted(space):
    dropped = space.query(
        "select rule, trips_dropped from marts.filter_summary where analysis = 'own' and trips_dropped"
    )
    assert dropped.to_numpy().tolist() == [["latitude has a value", 2], ["its position is in degrees", 1]]
    amounts = CATCH.query("species == 'COBIA'").set_index("trip_id").eval("kept + released")
    trips = TRIPS[3:].assign(year=TRIPS["date"].dt.year, catch=TRIPS["trip_id"].map(amounts).fillna(0))
    expected = standardize(trips, effort="hours", **MODEL, space=OWN)
    assert_allclose(space.shown("own")["index_value"], expected["index_value"], rtol=1e-4)
    assert set(space.shown("own")["unit"]) == {"fish per hour × km²"}
    assert space.query("from results.refits where analysis = 'own' and kind = 'retrospective'").shape[0] == 3


def test_a_given_grid_has_its_regions_and_its_years(space):
    whole = space.shown("given")["index_value"]
    strata = space.query("from results.stratum_indices where analysis = 'given'")
    assert_allclose(strata.groupby("year")["index_value"].sum(), whole)
    assert_allclose(space.shown("from_r")["index_value"], whole * np.arange(1, 6) / 100, rtol=1e-6)
    [message] = space.query("select message from results.runs where analysis = 'outside'")["message"]
    assert message.startswith("36 grid cells are outside the mesh")


def test_a_grid_whose_area_changes_or_whose_covariate_strays_warns(space):
    found = space.query(
        "select analysis, message from results.checks where check_name in ('grid_area', 'grid_covariates')"
    )
    assert {name: message[:52] for name, message in found.to_numpy()} == {
        "from_r": "The grid's area is 80% less in one time step than in",
        "deep": "depth is well outside the fitted values in 11.1% of ",
    }


def test_the_fields_win_a_cross_validation(space):
    finished = space.cpue("compare", "own", "fieldless", "--folds", "3", "--format", "csv")
    scores = pd.read_csv(io.StringIO(finished.out)).set_index("analysis")["deviance"]
    assert scores["own"] < scores["fieldless"]


def test_no_square_of_fewer_than_three_vessels_is_mapped(space):
    assert space.cpue("run", "own", "--direct").code == 0
    folder = space.root / "reports" / "own"
    assert {"density", "residual_map", "centre_of_gravity", "mesh"} <= {path.stem for path in folder.glob("figures/*")}
    shown, stored = (
        pd.read_csv(folder / "tables" / "density_maps.csv"),
        space.query("from results.density_maps where analysis = 'own'"),
    )
    assert 0 < len(shown) < len(stored)
    trips = TRIPS[3:].assign(year=TRIPS["date"].dt.year, east=TRIPS["longitude"] % 360)
    for row in shown.itertuples():
        is_inside = (trips["east"] - row.west % 360).between(0, row.side) & (trips["latitude"] - row.south).between(
            0, row.side
        )
        assert trips[is_inside & (trips["year"] == row.year)]["vessel_id"].nunique() >= 3
    assert ">180°<" in (folder / "figures" / "map.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("grid", GRID.drop(columns="depth"), "grid.csv has no column depth, which the model needs"),
        ("grid", GRID.drop(columns="area"), "grid.csv has no column area"),
        ("grid", GRID.assign(depth=GRID["depth"].mask(GRID.index == 4)), "grid.csv, row 6: depth is empty"),
        ("grid", pd.concat([GRID, GRID[:2]]), "row 83 and 1 more: this cell is given twice"),
        ("grid", GRID.assign(area=-1), "area is negative"),
        ("triangles", TRIANGLES + 2, "vertices.csv has no such vertex"),
        ("triangles", TRIANGLES.to_csv(index=False, header=False), "has no header"),
        ("triangles", TRIANGLES[TRIANGLES.max(axis=1) < 48], "no triangle has this vertex"),
        ("vertices", VERTICES.assign(x=VERTICES["x"].mask(VERTICES.index == 24, 80)), "overlaps another"),
    ],
)
def test_a_bad_mesh_or_grid_is_named(tmp_path, name, content, message):
    space = workspace(tmp_path, cobia=given())
    space.write(f"{name}.csv", content)
    assert message in space.problems()


def test_land_is_where_it_should_be():
    places = {
        (-81.5, 28): True,
        (-90, 25): False,
        (-100, 33): True,
        (-78, 30): False,
        (180.5, 67.5): True,
        (181, 60): False,
    }
    for window in ((-102, 20, -75, 35), (-83, 26.5, -77, 31), (170, 58, 190, 68), (-130, -10, 200, 70)):
        polygons = [Path(own) for own in land(*window)]
        for (x, y), is_land in places.items():
            if window[0] < x < window[2] and window[1] < y < window[3]:
                assert any(own.contains_point((x, y)) for own in polygons) == is_land

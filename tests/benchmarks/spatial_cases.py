"""The analyses of ../shared/spatial, read without a warehouse."""

import json
from dataclasses import replace

import pandas as pd
import yaml

from models_py.geometry.domains import Given, Grid
from models_py.geometry.meshes import Mesh
from models_py.notebook import rows_of
from models_py.settings.fitting import FitSettings
from models_py.settings.model import ModelSettings
from models_py.settings.space import GridSettings, MeshSettings
from models_py.standardization import index_columns, standardize_sample
from models_py.trips.sample import Sample
from tests.paths import SHARED

SPATIAL = SHARED / "spatial"


class SpatialCase:
    def __init__(self, name):
        self.analysis = yaml.safe_load((SPATIAL / "analyses" / f"{name}.yml").read_text())
        self.expected = json.loads((SPATIAL / "expected" / f"{name}.json").read_text())
        self.details = json.loads((SPATIAL / "details" / f"{name}.json").read_text())
        self.model = ModelSettings(**self.analysis["model"])
        trips = pd.read_csv(SPATIAL / "data" / f"{self.analysis['source']}.csv.gz")
        effort = trips.get(self.analysis["effort"], 1)
        self.trips = trips.assign(catch=trips[self.analysis["species"][0]], effort=effort)
        space = self.model.space
        self.vertices, self.triangles, self.grid = (
            pd.read_csv(SPATIAL / path) for path in (space.mesh.vertices, space.mesh.triangles, space.grid.path)
        )

    def fit(self, **changes):
        """From the frames to the corrected index. Keywords replace those of `space`."""
        plain = self.model.space.model_copy(update={"mesh": MeshSettings(), "grid": GridSettings()} | changes)
        model = self.model.model_copy(update={"space": plain})
        covariates = {name: self.grid[name].to_numpy(float) for name in model.fixed_names if name != "year"}
        grid = Grid(self.grid[["X", "Y"]].to_numpy(float), self.grid["area"].to_numpy(float), covariates=covariates)
        given = Given(Mesh(self.vertices.to_numpy(), self.triangles.to_numpy()), grid)
        sample = Sample(rows_of(self.trips, model), given=replace(given, mesh=None) if "mesh" in changes else given)
        result = standardize_sample(sample, FitSettings(model=model))
        return result, pd.DataFrame(index_columns(result))

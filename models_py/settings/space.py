"""The keys under `model.space`."""

import re
from typing import Literal, Self

from pydantic import Field, model_validator

from models_py.settings.types import Name, Settings

DEGREES = {"latitude": (-90, 90), "longitude": (-180, 360)}


class MeshSettings(Settings):
    cutoff_km: float | None = Field(None, gt=0, description="The least distance between vertices.")
    vertices: str | None = Field(None, description="Or a file of your own mesh's vertices, in the trips' coordinates.")
    triangles: str | None = Field(None, description="And a file of the three vertex numbers of each triangle.")

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if bool(self.vertices) != bool(self.triangles) or (self.vertices and self.cutoff_km):
            raise ValueError("give either cutoff_km, or both vertices and triangles")
        return self


class GridSettings(Settings):
    path: str | None = Field(
        None, description="A file of cells, with the coordinates, `area` and the model's variables."
    )
    cell_km: float | None = Field(None, gt=0, description="Or the side of square cells, wherever trips fished.")
    columns: dict[Name, Name] = Field({}, description="Our name: the file's name.")
    sheet: str | None = Field(None, description="The sheet or data frame, in a file of several.")
    encoding: str | None = Field(None, description="Only for text that is not UTF-8, UTF-16 or Windows-1252.")
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark, where it is ambiguous.")

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.path and self.cell_km:
            raise ValueError("give either path or cell_km")
        if not self.path and (self.columns or self.sheet or self.encoding or self.decimal):
            raise ValueError("columns, sheet, encoding and decimal describe a file. Give its path")
        return self


class SpaceSettings(Settings):
    coordinates: tuple[Name, Name] | None = Field(
        None, description="Columns in km. By default, longitude and latitude."
    )
    mesh: MeshSettings = Field(MeshSettings(), description="By default, about 200 vertices among the trips.")
    spatial: bool = Field(True, description="The field that all years share.")
    spatiotemporal: Literal["iid", "ar1", "rw", "none"] = Field("iid", description="The field of each time step.")
    grid: GridSettings = Field(GridSettings(), description="What the index is summed over.")
    bias_correction: bool = Field(True, description="Allow for the uncertainty of the fields in the index's mean.")

    @property
    def is_in_degrees(self) -> bool:
        return self.coordinates is None or set(self.coordinates) == set(DEGREES)

    @property
    def names(self) -> tuple[str, str]:
        """Return the columns that hold x and y."""
        return self.coordinates if self.coordinates and not self.is_in_degrees else ("longitude", "latitude")

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if not self.spatial and self.spatiotemporal == "none":
            raise ValueError("both fields are off. Turn one on, or remove `space`")
        if len(set(self.names)) < 2:
            raise ValueError("coordinates names one column twice. Name two")
        if not self.is_in_degrees and any(
            re.fullmatch(r"(.*_)?(lat|lon|long|lng|latitude|longitude)(_.*)?", name) for name in self.names
        ):
            raise ValueError(
                "coordinates are in km. For degrees, leave the key out, and name the columns longitude and latitude "
                "under `columns` in sources.yml"
            )
        return self

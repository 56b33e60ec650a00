"""The settings of a whole fit: targeting, subsetting, the bootstrap and the diagnostics, around its model."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models_py.limits import MAX_CLUSTERS
from models_py.settings.model import ModelSettings
from models_py.settings.types import Label, Name, Settings

CLUSTER, NO_CLUSTER = "cluster", "none"  # the factor, and its level for trips without any of the species


class SubsetOptions(Settings):
    method: Literal["stephens_maccall"] = Field(description="Keep trips whose other species predict the target.")
    by: Name | None = Field(None, description="A factor; each of its levels gets its own regression.")
    min_share: float = Field(0.01, ge=0, lt=1, description="A predictor must be on at least this share of trips.")
    selection: Literal["none", "backward_aic"] = Field("none", description="Remove predictors while AIC falls.")
    threshold: Literal["match_count", "min_errors"] | Annotated[float, Field(ge=0, lt=1)] = Field(
        "match_count", description="match_count, min_errors, or a probability."
    )


class TargetingOptions(Settings):
    method: Literal["clusters", "components"] = Field(
        description="k-means clusters, as the factor `cluster`, or principal components, as the covariates pc1, pc2..."
    )
    clusters: int = Field(4, ge=2, le=MAX_CLUSTERS, description="How many clusters.")
    components: int = Field(2, ge=1, le=MAX_CLUSTERS, description="How many components.")
    keep: list[Label] | None = Field(None, description="Fit only these clusters. 1 has the target's highest CPUE.")
    include_target: bool = Field(False, description="Count the target in the composition, which flattens its trend.")
    min_share: float = Field(0.01, ge=0, lt=1, description="A species must be on at least this share of trips.")
    transform: Literal["none", "sqrt", "fourth_root"] = Field("sqrt", description="Applied to each species' share.")
    seed: int = Field(1, ge=0, description="The same seed gives the same clusters.")

    @property
    def names(self) -> tuple[str, ...]:
        """Return the names of the variables that targeting makes."""
        return (CLUSTER,) if self.method == "clusters" else tuple(f"pc{k + 1}" for k in range(self.components))

    @model_validator(mode="after")
    def _suits_method(self) -> Self:
        others = ("components",) if self.method == "clusters" else ("clusters", "keep", "seed")
        for key in self.model_dump(exclude_defaults=True).keys() & others:
            raise ValueError(f"{key} is not a setting of method {self.method}. Remove it")
        levels = [*map(str, range(1, self.clusters + 1)), NO_CLUSTER]
        if self.keep is not None and not (self.keep and set(self.keep) <= set(levels)):
            raise ValueError(f"keep must list some of the clusters: {', '.join(levels)}")
        return self


class BootstrapSettings(Settings):
    replicates: int = Field(200, ge=20, le=100_000, description="How many resamples.")
    by: Literal["trip", "vessel"] = Field("trip", description="Resample trips within year, or whole vessels.")
    repeat_subset: bool = Field(False, description="Repeat the Stephens-MacCall step in each replicate.")
    seed: int = Field(1, ge=0, description="The same seed gives the same CV.")


class DiagnosticSettings(Settings):
    retrospective_years: int = Field(5, ge=0, le=20, description="Refit without the last 1 to N years.")
    threshold_sensitivity: bool = Field(True, description="Refit at other Stephens-MacCall thresholds.")
    step_plots: bool = Field(True, description="Refit with one term added at a time.")
    mesh_sensitivity: bool = Field(True, description="Refit any random fields on a mesh of twice the spacing.")
    map_square_degrees: float = Field(0.5, gt=0, le=10, description="Side of a square on the catch map.")
    factor_figures: list[Name] = Field([], description="Factors to draw by share of trips, and by nominal CPUE.")
    map_years: tuple[int, int] | None = Field(None, description="[first, last] of the years that maps show.")

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.map_years and self.map_years[0] > self.map_years[1]:
            raise ValueError("map_years must be [first, last]. Swap them")
        return self


class FitSettings(Settings):
    model: ModelSettings
    targeting: TargetingOptions | None = None
    subset: SubsetOptions | None = None
    bootstrap: BootstrapSettings | None = None
    diagnostics: DiagnosticSettings = DiagnosticSettings()
    min_trips: int = 0
    is_nominal_pooled: bool = False

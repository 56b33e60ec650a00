"""The schema of an analysis's filters: SQL conditions and the built-in rules."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from flows.workspace.fields import OneOrMore, SpeciesList, Sql, Text, require_one_of
from flows.workspace.sources import FileSettings
from models_py.settings.types import Name, Settings

Percentile = Annotated[float, Field(gt=0, lt=100)]


class OnePerTrip(Settings):
    columns: OneOrMore[Name] = Field([], description="Each must have one value over the trip's rows.")
    factors: OneOrMore[Name] = Field([], description="Each must have one level over the trip's rows.")

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not self.columns + self.factors:
            raise ValueError("this needs columns or factors")
        return self

    def describe(self) -> str:
        return "one " + " and one ".join(self.columns + self.factors)


class LateReports(Settings):
    column: Name = Field(description="The date on which the report arrived.")
    days: int = Field(ge=0, description="Keep reports made at most this many days after `date`.")

    def describe(self) -> str:
        return f"reported within {self.days} days"


class Outliers(Settings):
    column: Name | None = Field(None, description="A trip column or a derived column.")
    of: Literal["catch", "effort", "cpue"] | None = Field(None, description="Or one of the analysis's own measures.")
    min: float | None = Field(None, description="The lowest value kept.")
    max: float | None = Field(None, description="The highest value kept.")
    lower_percentile: Percentile | None = Field(None, description="Drop values below it: 0.5 is the lowest 0.5%.")
    upper_percentile: Percentile | None = Field(None, description="Drop values above it: 99.5 is the highest 0.5%.")
    among: Literal["all", "positive"] = Field("all", description="Take percentiles of all values, or of those over 0.")

    @model_validator(mode="after")
    def _has_limits(self) -> Self:
        require_one_of(self, "column", "of")
        require_one_of(self, "min", "lower_percentile", or_none=True)
        require_one_of(self, "max", "upper_percentile", or_none=True)
        pairs = (self.min, self.max), (self.lower_percentile, self.upper_percentile)
        if all(limit is None for pair in pairs for limit in pair):
            raise ValueError("this needs min, max, lower_percentile or upper_percentile")
        if any(low is not None and high is not None and low > high for low, high in pairs):
            raise ValueError("the lower limit is above the upper one. Swap them")
        if self.upper_percentile is not None and self.upper_percentile < 1:
            raise ValueError("upper_percentile runs from 0 to 100. To drop the highest 0.5%, write 99.5")
        return self

    def describe(self) -> str:
        return f"{self.column or self.of} is not an outlier"


class ClosedSeasons(FileSettings):
    area_column: Name = Field("area", description="The trip column that the table's `area` is matched to.")

    def describe(self) -> str:
        return "open season"


class StatedTarget(Settings):
    column: Name = Field(description="The trip column that names the target.")
    species: SpeciesList | None = Field(
        None, description="What counts as the target; by default the analysis's species."
    )
    or_caught: bool = Field(False, description="Also keep trips that caught the species.")

    def describe(self) -> str:
        return "stated or caught the target" if self.or_caught else "stated the target"


class TopVessels(Settings):
    species: SpeciesList = Field(description="The species whose CPUE ranks the vessels.")
    percentile: Percentile = Field(80, description="Keep vessels strictly above it.")

    def describe(self) -> str:
        return f"vessels above percentile {self.percentile:g} of CPUE"


class CoreFleet(Settings):
    min_trips: int = Field(ge=1, description="A year counts for a vessel if it made this many trips.")
    min_years: int = Field(ge=1, description="Keep vessels with this many such years.")

    def describe(self) -> str:
        return f"vessels with {self.min_trips} trips in {self.min_years} years"


_KINDS = (
    "keep",
    "one_per_trip",
    "late_reports",
    "outliers",
    "closed_seasons",
    "stated_target",
    "top_vessels",
    "core_fleet",
)


class Filter(Settings):
    name: Text | None = Field(None, description="How the rule is shown in marts.filter_attrition.")
    keep: Sql | None = Field(None, description="An SQL condition over the trip columns. NULL drops the trip.")
    one_per_trip: OnePerTrip | None = Field(None, description="Keep trips with one gear, one area and the like.")
    late_reports: LateReports | None = Field(None, description="Drop reports that came late.")
    outliers: Outliers | None = Field(None, description="Drop values beyond fixed limits or percentiles.")
    closed_seasons: ClosedSeasons | None = Field(None, description="Drop trips in a table of closures.")
    stated_target: StatedTarget | None = Field(None, description="Keep trips that state the target.")
    top_vessels: TopVessels | None = Field(None, description="Keep the vessels with the highest CPUE of a group.")
    core_fleet: CoreFleet | None = Field(None, description="Keep vessels that fished often for several years.")

    @model_validator(mode="after")
    def _is_one_rule(self) -> Self:
        require_one_of(self, *_KINDS)
        return self

    @property
    def kind(self) -> str:
        """Return the key of the one rule that is set."""
        return next(kind for kind in _KINDS if getattr(self, kind) is not None)

    def label(self, number: int) -> str:
        """Return the rule's name in reports. An unnamed condition is not quoted, since its SQL may hold an id."""
        return self.name or (f"filter {number}" if self.keep else getattr(self, self.kind).describe())

"""The schema of analyses/NAME.yml."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from flows.common.errors import nearest
from flows.workspace.factors import Derived, FactorSettings
from flows.workspace.fields import OneOrMore, SpeciesList, SpeciesName, Sql, Text
from flows.workspace.filters import Filter
from models_py.audit.names import CHECKS
from models_py.diagnostics.advice import FIT_CHECKS
from models_py.limits import MAX_ALTERNATIVES
from models_py.settings.fitting import (
    BootstrapSettings,
    DiagnosticSettings,
    FitSettings,
    SubsetOptions,
    TargetingOptions,
)
from models_py.settings.model import ModelSettings
from models_py.settings.types import Name, Settings

CHECK_NAMES = (*CHECKS, *FIT_CHECKS, "input", "missing_values", "apportioning")


class SubsetSettings(SubsetOptions):
    candidates: SpeciesList | None = Field(None, description="The only species that may be predictors.")
    exclude: SpeciesList = Field([], description="Species that may not be predictors.")


class TargetingSettings(TargetingOptions):
    species: SpeciesList | None = Field(None, description="The only species that may be in the composition.")
    exclude: SpeciesList = Field([], description="Species that may not be in it.")


class Apportion(Settings):
    unclassified: SpeciesList = Field(description="The names under which unclassified landings are reported.")
    identified: SpeciesList = Field(description="All identified species that those landings could be.")
    into: SpeciesList = Field(description="The group that takes its share of them.")
    shares: dict[SpeciesName, Annotated[float, Field(ge=0, le=1)]] = Field(
        description="The observer share of each species within the group. They sum to 1."
    )
    area_column: Name = Field("area", description="The trip column by which the group's share is worked out.")
    landings_years: tuple[int, int] | None = Field(None, description="[first, last] of more years of landings to show.")

    @model_validator(mode="after")
    def _sums_to_one(self) -> Self:
        if abs(sum(self.shares.values()) - 1) > 1e-9:
            raise ValueError(f"the shares sum to {sum(self.shares.values()):.10g}, not 1. Correct them")
        return self


class BagLimit(Settings):
    limit: float = Field(gt=0, description="Fish for each angler, or for each trip without `per`.")
    per: Name | None = Field(None, description="The column with the number of anglers.")
    by: Name | None = Field(None, description="A factor that gives the regions.")


class GroupShare(Settings):
    species: SpeciesList = Field(description="The group.")
    below: float = Field(0.75, gt=0, le=1, description="Count trips on which it is under this share of landings.")


class Regulations(Settings):
    harvest: OneOrMore[Name] = Field([], description="Catch columns that sum to the harvest.")
    released: OneOrMore[Name] = Field([], description="Catch columns that sum to the releases.")
    target_column: Name | None = Field(None, description="The trip column that names the target.")
    bag_limit: BagLimit | None = Field(None, description="Count trips at or over a bag limit.")
    group_share: GroupShare | None = Field(None, description="Count trips on which a group is a small share.")


class TimeSettings(Settings):
    step: Literal["year", "quarter", "month", "season"] = Field("year", description="The index has a value for each.")
    year_starts: int = Field(1, ge=1, le=12, description="The month in which a year starts.")
    named_for: Literal["start", "end"] = Field("start", description="The calendar year that names one across New Year.")
    seasons: dict[Text, Annotated[float, Field(ge=1, lt=13)]] | None = Field(
        None, min_length=1, max_length=99, description="season: each one's name, and the month of its middle."
    )

    @model_validator(mode="after")
    def _suits_seasons(self) -> Self:
        if self.seasons and self.step != "season":
            raise ValueError("seasons goes with step: season. Add that")
        if self.step == "season" and self.year_starts > 1:
            raise ValueError("a season belongs to the year that is written with it. Remove year_starts")
        return self


def season_names(months: dict[str, float]) -> dict[float, str]:
    """Return the steps of a year in order, by month. Seasons of one month are one step, under the first name."""
    return dict(sorted({month: " ".join(name.split()) for name, month in reversed(months.items())}.items()))


class AnalysisSettings(Settings):
    """One index of abundance."""

    extends: str | None = Field(None, description="Another analysis, whose keys this one starts from.")
    title: Text | None = Field(None, description="The heading of the report.")
    source: str = Field(description="A name in sources.yml.")
    species: SpeciesList = Field(description="One or more; several are summed as a complex.")
    catch: Sql = Field(description="SQL over the catch columns.")
    unknown_amounts: Literal["refuse", "positive"] = Field(
        "refuse", description="positive: a record without an amount counts in the presence part alone."
    )
    effort: Sql = Field(description="SQL over the trip columns.")
    unit: Text = Field("catch per unit of effort", description="Text for tables and axes.")
    nominal_cpue: Literal["mean", "ratio_of_sums"] = Field("mean", description="The trips' mean, or Σcatch / Σeffort.")
    years: tuple[int, int] | None = Field(None, description="[first, last].")
    time: TimeSettings | None = Field(None, description="Fishing years, quarters or months.")
    derived: dict[Name, Derived] = Field({}, description="New trip columns, from expressions or lookups.")
    apportion: Apportion | None = Field(None, description="Share out unclassified landings.")
    filters: list[Filter] = Field([], max_length=200, description="Applied in order.")
    more_filters: list[Filter] = Field([], description="Added after the filters of the analysis that this extends.")
    factors: dict[Name, FactorSettings] = Field({}, max_length=100, description="Year is always there.")
    targeting: TargetingSettings | None = Field(None, description="Clusters or components of species composition.")
    subset: SubsetSettings | None = Field(None, description="Keep only trips likely to have fished for the species.")
    min_trips: int = Field(0, ge=0, description="With fewer trips left to fit, the status is insufficient_data.")
    model: ModelSettings
    bootstrap: BootstrapSettings | None = Field(None, description="Take the CV from a bootstrap.")
    regulations: Regulations = Field(Regulations(), description="Tables on bag limits, targeting and releases.")
    diagnostics: DiagnosticSettings = Field(DiagnosticSettings(), description="The refits behind the report.")
    alternatives: dict[Text, dict[str, Any]] = Field(
        {}, max_length=MAX_ALTERNATIVES, description="Named changes to these keys, each fitted beside the index."
    )
    accepted: dict[str, Text] = Field({}, description="A check's name, and your answer to its warning, for the paper.")

    @field_validator("accepted")
    @classmethod
    def _answers_checks(cls, answers: dict[str, str]) -> dict[str, str]:
        for name, reason in answers.items():
            if name not in CHECK_NAMES:
                raise ValueError(f"there is no check {name}. {nearest(name, CHECK_NAMES, 1)}")
            if not reason.strip():
                raise ValueError(f"the answer to {name} is empty. Give the reason, which the paper prints")
        return answers

    @model_validator(mode="before")
    @classmethod
    def _with_fewer_refits_of_fields(cls, content: Any) -> Any:
        model, chosen = (
            content.get(key, {}) if isinstance(content, dict) else None for key in ("model", "diagnostics")
        )
        if isinstance(model, dict) and model.get("space") is not None and isinstance(chosen, dict):
            return content | {"diagnostics": {"retrospective_years": 3, "threshold_sensitivity": False} | chosen}
        return content

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if not self.species:
            raise ValueError("species is empty. Name one or more")
        if self.years and self.years[0] > self.years[1]:
            raise ValueError("years must be [first, last]. Swap them")
        for key in (key for key in ("factors", "derived") if "year" in getattr(self, key)):
            raise ValueError(
                f"year is always a factor. Remove it from {key}. For fishing years, quarters or months, set `time`, "
                "such as time: {year_starts: 7}"
            )
        if sum(rule.kind == "top_vessels" for rule in self.filters) > 1:
            raise ValueError("filters can hold one top_vessels rule. Remove the others")
        if self.unknown_amounts == "positive" and ("presence" not in self.model.formulas or self.model.aggregate):
            raise ValueError(
                "unknown_amounts: positive needs a presence part fitted to trips. Use a delta model, without aggregate"
            )
        if self.bootstrap and self.bootstrap.repeat_subset and not self.subset:
            raise ValueError("bootstrap.repeat_subset needs a subset. Add one, or remove the key")
        if self.bootstrap and self.model.space:
            raise ValueError("a bootstrap would resample away the fields' own uncertainty. Remove it, or model.space")
        if self.bootstrap and self.model.cluster:
            raise ValueError(
                "bootstrap and model.cluster each give the CV. Remove one: for vessels, bootstrap: {by: vessel} "
                "does what cluster does"
            )
        for name in (name for name in self.diagnostics.factor_figures if name not in self.factors):
            raise ValueError(f"diagnostics.factor_figures names {name}, which is not under factors. Declare it")
        self._check_targeting()
        return self

    def _check_targeting(self) -> None:
        for name in self.made_by_targeting & self.factors.keys():
            raise ValueError(f"targeting makes the variable {name} itself. Remove it from factors")
        if self.targeting and not (self.targeting.keep or self.made_by_targeting & set(self.model.names)):
            use = (
                " + ".join(self.targeting.names)
                + " to a formula"
                + ", or set keep" * (self.targeting.method == "clusters")
            )
            raise ValueError(f"targeting has no effect as it stands. Add {use}, or write targeting: null")

    @property
    def made_by_targeting(self) -> set[str]:
        """Return the names of the variables that targeting adds to the trips."""
        return set(self.targeting.names if self.targeting else ())

    @property
    def fit_settings(self) -> FitSettings:
        """Return the part of the settings that models_py needs."""
        subset = SubsetOptions(**self.subset.model_dump(exclude={"candidates", "exclude"})) if self.subset else None
        targeting = self.targeting and TargetingOptions(**self.targeting.model_dump(exclude={"species", "exclude"}))
        return FitSettings(
            model=self.model,
            targeting=targeting,
            subset=subset,
            bootstrap=self.bootstrap,
            diagnostics=self.diagnostics,
            min_trips=self.min_trips,
            is_nominal_pooled=self.nominal_cpue == "ratio_of_sums",
        )

"""The cases of the study: a fishery whose true index is known, and the analysis to try on it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from models_py.arrays import Floats
from models_py.settings.fitting import FitSettings
from models_py.simulation import handline
from models_py.simulation.study_fisheries import (
    ABUNDANCE,
    PRESENCE,
    contracting_fishery,
    delta_fishery,
    depth_fishery,
    encounter_fishery,
    few_areas_fishery,
    few_fish_fishery,
    fleet_fishery,
    habitat_fishery,
    single_fishery,
    targeting_fishery,
    vessel_delta_fishery,
)
from models_py.trips.sample import Sample


@dataclass(frozen=True)
class Scenario:
    """A simulated fishery with its true index, and the settings of the analysis to try on it."""

    description: str
    fishery: Callable[[Generator], Sample]
    settings: FitSettings
    has_true_level: bool = True  # whether index_value, and not only the relative index, estimates the truth
    truth: Floats = field(default_factory=ABUNDANCE.copy)
    most_replicates: int | None = None  # for one that is slow


def _settings(method: str, family: str | None = None, more_terms: str = "", **more: Any) -> FitSettings:
    model = {"method": method, "family": family, "formula": f"year + area + gear + season {more_terms}"}
    model |= more.pop("model", {})
    return FitSettings.model_validate({"model": model, **more})


def _targeting(description: str, shift: float, terms: str = "", **options: Any) -> Scenario:
    fishery = partial(targeting_fishery, shift=shift, with_target=options.get("include_target", False))
    return Scenario(
        description, fishery, _settings("glm", "negative_binomial", terms, targeting=options or None), False
    )


def _contracting(description: str, formula: str = "year", has_fields: bool = False, **options: Any) -> Scenario:
    space = {"coordinates": ["x", "y"], "mesh": {"cutoff_km": 20}, "grid": {"cell_km": 20}} if has_fields else None
    settings = _settings("glm", "tweedie", model={"formula": formula, "offset": True, "space": space})
    return Scenario(description, partial(contracting_fishery, **options), settings, False, handline.ABUNDANCE, 200)


_INTERACTION_SD = 0.25
_PAPERS_LOG_SD = np.sqrt(1.8)  # the longline papers' residual variances are about 1.8
_CLUSTERS, _COMPONENTS = {"method": "clusters", "clusters": 2}, {"method": "components"}
_DICK, _SUBSET = _settings("dick"), {"method": "stephens_maccall"}
_TURNOVER, _WORST_LEAVE = partial(fleet_fishery, do_worst_leave=False), partial(fleet_fishery, do_worst_leave=True)
_STEADY, _TRENDING = partial(habitat_fishery, predictor_trend=0), partial(habitat_fishery, predictor_trend=1.5)
_WIDE = partial(delta_fishery, log_sd=_PAPERS_LOG_SD)
_BY_VESSEL = _settings("dick", bootstrap={"replicates": 100, "by": "vessel"})
_WITH_SUBSET = _settings("dick", subset=_SUBSET, bootstrap={"replicates": 100, "repeat_subset": True})
_LO_VESSELS = FitSettings.model_validate(
    {
        "model": {
            "method": "lo",
            "presence": "year + area + gear + season",
            "positive": "year + area + gear + season + (1|vessel)",
        }
    }
)

SCENARIOS = {
    "dick_lognormal": Scenario("`dick`, lognormal", delta_fishery, _DICK),
    "dick_gamma": Scenario("`dick`, gamma", partial(delta_fishery, family="gamma"), _settings("dick", "gamma")),
    "lo": Scenario("`lo`, fixed effects", delta_fishery, _settings("lo")),
    "lo_mixed": Scenario(
        "`lo`, random year × area",
        partial(delta_fishery, interaction_sd=_INTERACTION_SD),
        _settings("lo", more_terms="+ (1|year:area)"),
    ),
    "tweedie": Scenario("`glm`, Tweedie", partial(single_fishery, family="tweedie"), _settings("glm", "tweedie")),
    "negative_binomial": Scenario(
        "`glm`, negative binomial",
        partial(single_fishery, family="negative_binomial"),
        _settings("glm", "negative_binomial"),
    ),
    "tweedie_offset": Scenario(
        "`glm`, Tweedie with an offset",
        partial(single_fishery, family="tweedie_offset"),
        _settings("glm", "tweedie", model={"offset": True}),
    ),
    "poisson": Scenario("`glm`, Poisson", partial(single_fishery, family="poisson"), _settings("glm", "poisson")),
    "binomial": Scenario("`glm`, binomial", delta_fishery, _settings("glm", "binomial"), truth=PRESENCE),
    **{
        f"delta_{family}": Scenario(
            f"`glm`, delta-{family}, vessels in both parts",
            partial(vessel_delta_fishery, family=family),
            _settings("glm", f"delta_{family}", "+ (1|vessel)"),
        )
        for family in ("gamma", "lognormal")
    },
    **{
        f"poisson_link_{family}": Scenario(
            f"`glm`, delta-{family}, Poisson link",
            partial(encounter_fishery, family=family),
            _settings("glm", f"delta_{family}", model={"link": "poisson"}),
        )
        for family in ("gamma", "lognormal")
    },
    "smooth": Scenario(
        "`glm`, negative binomial, a smooth", depth_fishery, _settings("glm", "negative_binomial", "+ s(depth)")
    ),
    **{
        f"few_areas_{family}": Scenario(
            f"`glm`, {name}, random year × area, 3 areas, 45 trips a year",
            partial(few_areas_fishery, family=family),
            _settings("glm", family, model={"formula": "year + area + (1|year:area)"}),
        )
        for family, name in (
            ("lognormal", "lognormal"),
            ("negative_binomial", "negative binomial"),
            ("delta_gamma", "delta-gamma"),
        )
    },
    "dick_wide": Scenario("`dick`, lognormal, residual variance 1.8", _WIDE, _DICK),
    "lo_wide": Scenario("`lo`, fixed effects, residual variance 1.8", _WIDE, _settings("lo")),
    "lo_mixed_wide": Scenario(
        "`lo`, random year × area, residual variance 1.8",
        partial(_WIDE, interaction_sd=_INTERACTION_SD),
        _settings("lo", more_terms="+ (1|year:area)"),
    ),
    "few_fish_counts": Scenario(
        "`glm`, negative binomial, one fish a trip", few_fish_fishery, _settings("glm", "negative_binomial")
    ),
    "few_fish_dick": Scenario("One fish a trip, by `dick`, lognormal", few_fish_fishery, _DICK),
    "few_fish_lo": Scenario("One fish a trip, by `lo`", few_fish_fishery, _settings("lo")),
    "few_fish_many_trips": Scenario(
        "The same, with 2,000 trips a year", partial(few_fish_fishery, trips_a_year=2_000), _settings("lo")
    ),
    "vessels_ignored": Scenario("Vessels come and go; `dick` ignores them", _TURNOVER, _DICK),
    "vessels_bootstrap": Scenario("The same, with a bootstrap by vessel", _TURNOVER, _BY_VESSEL),
    "worst_leave": Scenario("The worst vessels leave; `dick` ignores them", _WORST_LEAVE, _DICK),
    "worst_leave_modelled": Scenario("The same, by `lo` with a vessel effect", _WORST_LEAVE, _LO_VESSELS, False),
    "subset": Scenario("Stephens-MacCall, steady predictors", _STEADY, _settings("dick", subset=_SUBSET), False),
    "subset_bootstrap": Scenario("The same, with a bootstrap that repeats it", _STEADY, _WITH_SUBSET, False),
    "subset_trend": Scenario(
        "Stephens-MacCall, a predictor increases", _TRENDING, _settings("dick", subset=_SUBSET), False
    ),
    "subset_trend_bootstrap": Scenario("The same, with a bootstrap that repeats it", _TRENDING, _WITH_SUBSET, False),
    "targeting_ignored": _targeting("Targeting shifts towards the species, and is ignored", 0.6),
    "targeting_clusters": _targeting("The same, with clusters of the other species", 0.6, "+ cluster", **_CLUSTERS),
    "targeting_kept": _targeting("The same, keeping the first cluster", 0.6, "", keep=[1], **_CLUSTERS),
    "targeting_components": _targeting("The same, with their components", 0.6, "+ pc1 + pc2", **_COMPONENTS),
    "steady_clusters": _targeting("Steady targeting, with four clusters", 0, "+ cluster", method="clusters"),
    "steady_clusters_target": _targeting(
        "The same, with the target in the composition", 0, "+ cluster", method="clusters", include_target=True
    ),
    "steady_components_target": _targeting(
        "Steady targeting, components with the target", 0, "+ pc1 + pc2", include_target=True, **_COMPONENTS
    ),
    "spread_fields": _contracting("The fleet fishes everywhere; random fields", has_fields=True, preference=0),
    "contracting_ignored": _contracting("The fleet contracts onto the best grounds; year alone"),
    "contracting_areas": _contracting("The same, with nine areas", "year + area"),
    "contracting_fields": _contracting("The same, with random fields", has_fields=True),
    "retreating_fields": _contracting("The stock contracts too; random fields", has_fields=True, retreat=1),
}

"""All that cpue needs of a method. A new one is a subclass in a folder of its own, named in `METHODS`.

Reading an analysis's settings and writing its report use this too, so a method imports its numerics only to fit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from models_py.design.formula import Formula
    from models_py.methods.fits import Fit
    from models_py.settings import ModelSettings
    from models_py.trips.rows import Rows


@dataclass(frozen=True)
class Wording:
    """A method's share of a report's methods text."""

    models: list[str]  # sentences on what was fitted
    lognormal_mean: str  # a sentence on how a lognormal is brought back from the log scale
    cv_source: str  # what follows "The CVs come from"


class Method(ABC):
    name: str
    families: tuple[str, ...]  # the values of `family`
    needs_family = False
    selections: tuple[str, ...]  # the values of `selection` that it offers
    own_keys: tuple[str, ...] = ()  # settings that no other method has
    has_random_effects, has_smooths = True, False
    is_confirmed_by_statsmodels = False
    # The same index with next to no penalty on separation, if the method can fit that itself.
    near_its_limit: "Callable[[Rows, ModelSettings, Fit], Fit] | None" = None
    z = 1.959964  # of its 95% limits

    def parts(self, family: str | None) -> tuple[str, ...]:
        """The keys of its formulas."""
        return "presence", "positive"

    @abstractmethod
    def fit(self, rows: "Rows", model: "ModelSettings", with_uncertainty: bool) -> "Fit":
        """Select terms, fit and standardize."""

    @abstractmethod
    def refit(self, rows: "Rows", model: "ModelSettings", fit: "Fit", formulas: dict[str, "Formula"]) -> "Fit":
        """The index alone, with these terms and whatever else `fit` chose."""

    @abstractmethod
    def wording(self, model: dict[str, Any], parts: list[dict[str, Any]]) -> Wording:
        """From the stored settings and the rows of results.models, each with `is_fitted`."""


def row_noun(model: dict[str, Any]) -> str:
    return "cell" if model["aggregate"] else "trip"


def delta_sentences(model: dict[str, Any], parts: list[dict[str, Any]], kind: str, fits: tuple[str, str]) -> list[str]:
    """`fits` says how each part was fitted."""
    presence, positive = parts
    of_positives = f"Positive CPUE was {positive['family']}{fits[1]}, with the terms {' + '.join(positive['terms'])}."
    if not presence["is_fitted"]:
        return [
            f"A delta-{positive['family']} {kind} was used, but all {presence['observations']:,} {row_noun(model)}s "
            "were positive. So no presence model was fitted, and the probability of a catch was 1.",
            of_positives,
        ]
    return [
        f"A delta-{positive['family']} {kind} was fitted to {presence['observations']:,} {row_noun(model)}s, "
        f"of which {positive['observations']:,} were positive.",
        f"Presence was binomial with a logit link{fits[0]}, with the terms {' + '.join(presence['terms'])}.",
        "It was separated, so Firth's penalty was applied." * presence["is_firth"],
        of_positives,
    ]

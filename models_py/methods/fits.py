"""What a fit gives back, and the CVs and limits of an index (docs/methods.md#notation)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from models_py.arrays import Floats
from models_py.design.matrices import Design
from models_py.families import FAMILIES, Family
from models_py.notes import Note
from models_py.rows import Rows
from models_py.settings.formula import Formula, Term
from models_py.settings.methods import METHODS
from models_py.solvers.laplace import Parameters
from models_py.solvers.mixed_equations import RandomEffects
from models_py.space.domains import positions_of

Record = dict[str, Any]


@dataclass(frozen=True)
class Smooth:
    """A fitted `s()` term."""

    term: Term
    variance: float  # of its penalised coefficients
    effective_df: float  # with its straight line


@dataclass(frozen=True)
class Fields:
    """One part's random fields. A standard deviation is None for a field that the model lacks."""

    at_vertices: dict[str, Floats]  # their sum, by year
    range_km: float
    range_cv: float | None  # None where the range is held
    spatial_sd: float | None
    spatiotemporal_sd: float | None
    rho: float | None
    is_rho_at_limit: bool
    has_rho_se: bool  # not where the likelihood is flat in it
    effective_df: float  # with those of the part's other random effects
    largest_se: float
    largest_gradient: float
    parameters: Parameters  # of its whole regression, for a refit to start from

    def at(self, rows: Rows) -> Floats:
        """Return the sum of the fields at each row's position and time step."""
        assert rows.domain is not None
        places = rows.domain.places(positions_of(rows), "trip")
        by_year = np.array([self.at_vertices[year] for year in rows.year.labels])
        return (by_year[rows.year.codes[:, None], places.corners] * places.weights).sum(axis=1)


@dataclass(frozen=True)
class Part:
    """One fitted regression: `presence`, `positive`, or `catch`."""

    name: str
    family: str
    formula: Formula
    design: Design
    coefficients: Floats
    covariance: Floats
    random: tuple[RandomEffects, ...] = ()
    dispersion: float | None = None  # residual variance, φ, 1 / shape, or 1 / θ
    has_free_scale: bool = False  # `dispersion` is a φ that multiplies the variance which the family would fix
    power: float | None = None  # Tweedie
    aic: float | None = None
    bic: float | None = None
    neg2_reml: float | None = None
    separation: str | None = None  # presence: how it was fitted, if it is separated
    certain_years: tuple[str, ...] = ()  # presence: years at probability 1, which `design` lacks
    has_offset: bool = False  # see Family
    smooths: tuple[Smooth, ...] = ()
    partner: "Part | None" = None  # positive: the presence part that a Poisson link couples it to
    fields: Fields | None = None
    random_df: float = 0  # glm: the effective df of its random intercepts and its smooths' penalised columns

    @property
    def distribution(self) -> Family:
        """Return the family at its fitted parameters."""
        return FAMILIES[self.family](1.0 if self.dispersion is None else self.dispersion, self.power, self.has_offset)

    @property
    def is_firth(self) -> bool:
        return self.separation == "firth"

    def as_written(self) -> tuple[Floats, Floats]:
        """Return the coefficients and their covariance, for covariates in their own units and origin."""
        convert = self.design.to_written
        return convert @ self.coefficients, convert @ self.covariance @ convert.T

    def knows(self, rows: Rows) -> np.ndarray:
        """Return which rows the part can predict: those of fitted levels, or of a year at probability 1."""
        return self.design.knows(rows) | self._is_certain(rows)

    def _is_certain(self, rows: Rows) -> np.ndarray:
        return rows.year.codes_in(self.certain_years) >= 0

    def contribution(self, effects: RandomEffects, rows: Rows) -> tuple[Floats, np.ndarray]:
        """Return each row's predicted random effect (0 for a level not fitted), and whether its level was fitted."""
        codes = rows.crossed(effects.term.names).codes_in(effects.labels)
        return np.where(codes >= 0, effects.values[codes], 0.0), codes >= 0

    def linear_predictor(self, rows: Rows) -> Floats:
        """Return each row's η per unit of effort, with the predicted random effects."""
        cells = rows.cells(self.formula.names)
        eta = self.design.matrix(cells.rows).values @ self.coefficients
        for effects in self.random:
            eta += self.contribution(effects, cells.rows)[0]
        eta = np.where(self._is_certain(cells.rows), np.inf, eta)
        return eta[cells.index] + (self.fields.at(rows) if self.fields else 0)

    def expected(self, rows: Rows) -> Floats:
        """Return the mean response. A random level that was not fitted is integrated out."""
        family, eta = self.distribution, self.linear_predictor(rows)
        if family.is_binary and self.has_offset:
            eta = eta + np.log(rows.effort)
        mean = family.mean(eta, self._unknown_variance(rows))
        return mean * self.partner.multiplier(rows) if self.partner else mean

    def multiplier(self, rows: Rows) -> Floats:
        """Return, under a Poisson link, the encounters per unit of effort of a trip that has any."""
        return np.exp(self.linear_predictor(rows) + self._unknown_variance(rows) / 2) / self.expected(rows)

    def _unknown_variance(self, rows: Rows) -> Floats:
        unknown = np.zeros(len(rows))
        for effects in self.random:
            unknown += effects.variance * ~self.contribution(effects, rows)[1]
        return unknown


@dataclass(frozen=True)
class Uncertainty:
    """The standard errors of an index, and the CVs and covariance of its relative index."""

    se: Floats
    relative_cv: Floats
    relative_covariance: Floats  # of ln relative index, over years
    # The covariance of the index that comes from each random term's effects being what they happen to be.
    term_covariances: list[tuple[Term, Floats]] = field(default_factory=list)
    small_sample_variance: Floats | None = None  # what the limits add to the variance of ln relative index

    @classmethod
    def lognormal(cls, index: Floats, covariance: Floats, corrected: Floats | None = None) -> "Uncertainty":
        """Return the CVs √(exp(v) - 1), where v is a variance of the logarithm by the delta method.

        The standard error is that of any `corrected` index, since a bias correction leaves v as it is.
        """
        cv, trend_cv = np.sqrt(np.expm1([covariance.diagonal() / index**2, relative_cv(index, covariance) ** 2]))
        return cls(cv * (index if corrected is None else corrected), trend_cv, relative_covariance(index, covariance))

    def adjusted(self, index: Floats) -> tuple[Floats, Floats]:
        """Return the CVs of the index and of the relative index that limits are drawn from.

        Dividing independent errors by their mean takes a share of their variance, so the index gains that much more.
        """
        cv, added = self.se / index, self.small_sample_variance
        if added is None:
            return cv, self.relative_cv
        share_left = relative_cv(index, np.diag(index**2)) ** 2
        of_index, of_trend = np.log1p(cv**2) + added / share_left, np.log1p(self.relative_cv**2) + added
        return np.sqrt(np.expm1(of_index)), np.sqrt(np.expm1(of_trend))


@dataclass(frozen=True)
class Series:
    """One index over the years, with its uncertainty."""

    index: Floats
    uncertainty: Uncertainty | None = None  # None where only the point estimate was asked for
    # With random fields: for each regression, the gradient of each year's ln index in its random, then fixed, effects.
    gradients: tuple[Floats, ...] = ()


@dataclass(frozen=True)
class Surface:
    """The densities and centres of gravity that a model with random fields predicts on its grid."""

    densities: list[Floats]  # by year, for that year's cells
    centres: Floats  # of gravity: years × 2, in km
    centre_errors: Floats | None


@dataclass
class Fit:
    """A fitted model with its indices, its findings, and the tables that only its method has."""

    parts: list[Part]
    years: tuple[str, ...]
    series: dict[str | None, Series]  # the whole index under None, and then each stratum's
    notes: list[Note] = field(default_factory=list)
    tables: dict[str, list[Record]] = field(default_factory=dict)
    surface: Surface | None = None

    @property
    def index(self) -> Floats:
        """Return the whole index."""
        return self.series[None].index

    @property
    def uncertainty(self) -> Uncertainty | None:
        """Return the uncertainty of the whole index."""
        return self.series[None].uncertainty

    @property
    def formulas(self) -> dict[str, Formula]:
        """Return each part's formula after selection."""
        return {part.name: part.formula for part in self.parts}


def relative_covariance(index: Floats, covariance: Floats) -> Floats:
    """Return the covariance of ln(index / mean index), by the delta method."""
    jacobian = np.diag(1 / index) - 1 / index.sum()
    return jacobian @ covariance @ jacobian.T


def relative_cv(index: Floats, covariance: Floats) -> Floats:
    """Return the CV of index / mean index, by the delta method."""
    return np.sqrt(np.maximum(relative_covariance(index, covariance).diagonal(), 0))


def largest_change(before: Floats, after: Floats) -> float:
    """Return the size of the largest proportional change in a year of the relative index. Years are the last axis."""
    return float(np.abs(after / after.mean(-1, keepdims=True) / (before / before.mean(-1, keepdims=True)) - 1).max())


def confidence_limits(value: Floats, cv: Floats, method: str) -> tuple[Floats, Floats]:
    """Return the lognormal 95% limits: the value divided and multiplied by exp(z √ln(1 + cv²))."""
    ratio = np.exp(METHODS[method].z * np.sqrt(np.log1p(cv**2)))
    return value / ratio, value * ratio

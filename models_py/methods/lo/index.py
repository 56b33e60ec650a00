"""From the year means of the two parts to the index I = p c and its variance (Lo et al. 1992).

With the positive part's year mean l, its variance v, its df m and the residual variance s²:

    G1 = 0F1(; m/2; m (s² - v)/4)       c  = exp(l) G1
    G2 = 0F1(; m/2; m (s² - 2v)/2)      Vc = exp(2l) (G1² - G2)

Var(I) = c² Vp + p² Vc, plus any term for the correlation of the parts. See
docs/methods.md#lo-the-delta-lognormal-mixed-model-of-lo-et-al-1992-as-run-in-sas.
"""

import numpy as np
from scipy.special import expit

from models_py.arrays import Floats
from models_py.design.points import PredictionPoints
from models_py.errors import EstimationError, listed
from models_py.methods.fits import Uncertainty, relative_covariance, relative_cv
from models_py.methods.prediction import Prediction


def finney(df: int, t: Floats) -> Floats:
    """Return 0F1(; df/2; df t/2) by its series, which tends to exp(t) as df grows. SciPy's overflows at large df."""
    total, term = np.ones_like(t), np.ones_like(t)
    for k in range(1, 2000):
        term = term * (df * t / 2) / (k * (df / 2 + k - 1))
        total = total + term
        if (np.abs(term) <= 1e-17 * np.abs(total)).all():
            break
    return total


def lo_index(
    points: PredictionPoints, presence: Prediction, positive: Prediction, residual_variance: float, df: int, form: str
) -> tuple[Floats, Uncertainty]:
    """Return the bias-corrected index and its uncertainty. `form` is the setting `variance`."""
    if df < 1:
        raise EstimationError(
            "Year has no denominator df in the positive model, so Lo's correction is undefined. "
            "Put the coarser of two nested random terms first, or leave one out."
        )
    probability, v = expit(presence.mean), positive.estimation_variance
    g1, g2 = finney(df, (residual_variance - v) / 2), finney(df, residual_variance - 2 * v)
    rate = np.exp(positive.mean) * g1
    # An unobserved cell of a weighted area adds its random effect's variance.
    full_v = positive.covariance.diagonal()
    rate_variance = np.exp(2 * positive.mean) * (g1**2 - g2) * full_v / v
    _require_positive(
        points, points.total((~((g1 > 0) & (rate_variance > 0))).astype(float)) == 0, "Lo's bias correction"
    )

    index = points.total(probability * rate)
    from_presence = points.total_covariance(rate * probability * (1 - probability), presence.covariance)
    from_positive = points.total_covariance(probability * np.sqrt(rate_variance / full_v), positive.covariance)
    variance = from_presence.diagonal() + from_positive.diagonal()
    if form != "independent":
        r = _correlation(points.total(probability), points.total(np.exp(positive.mean + v / 2)))
        cross = r * np.sqrt(from_presence.diagonal() * from_positive.diagonal())  # p c r sqrt(Vp Vc)
        variance = variance + (2 * cross if form == "correlated" else cross / index)
        _require_positive(points, variance > 0, f"The {form} variance", "Use variance: independent.")
    # Vc also holds the variance of s², which all years share, and which so cancels in I / mean I.
    of_trend = from_presence + points.total_covariance(probability * rate, positive.covariance)
    by_term = points.term_covariances(
        (rate * probability * (1 - probability), presence.term_covariances),
        (probability * rate, positive.term_covariances),
    )
    se = np.sqrt(variance)
    return index, Uncertainty(se, relative_cv(index, of_trend), relative_covariance(index, of_trend), by_term)


def _correlation(first: Floats, second: Floats) -> float:
    if min(np.ptp(first) / first.mean(), np.ptp(second) / second.mean()) < 1e-9:
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def _require_positive(
    points: PredictionPoints,
    is_sound: np.ndarray,
    what: str,
    remedy: str = "Its mean is too uncertain: use fewer terms.",
) -> None:
    if not is_sound.all():
        years = np.array(points.rows.year.labels)[~is_sound]
        raise EstimationError(f"{what} is not positive in year {listed(years)}. {remedy}")

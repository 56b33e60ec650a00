"""The index of a mixed model and its variance, with and without area weights, against dense matrices."""

from functools import cache

import numpy as np
import pytest
from scipy.special import expit, hyp0f1

from tests.models_py.dense import DenseModel, grid, pseudo_likelihood, variances_of
from tests.models_py.helpers import fit, make_trips
from tests.models_py.published import assert_columns, delta_relative_cv, publish, with_responses

# The north is not fished in 2003.
TRIPS = with_responses(make_trips(420, seed=1, years=5, interaction_sd=0.8).query("year != 2003 or area != 'north'"))
POSITIVES = TRIPS.query("present == 1")
WEIGHTS = {"middle": 2.0, "north": 5.0, "south": 1.0}
PRESENCE = "area + season + (1|year:area)"
POSITIVE = f"{PRESENCE} + (1|vessel)"
FIXED = "C(year) + area + season"


def layout(is_weighted):
    """The settings, the points to predict, the factors to average over, and the matrix that sums points to years."""
    if not is_weighted:
        return {}, grid(TRIPS, "year"), ("area", "season"), np.eye(5)
    settings = {"area_weights": {"factor": "area", "weights": WEIGHTS}}
    return settings, grid(TRIPS, "year", "area"), ("season",), np.kron(np.eye(5), list(WEIGHTS.values()))


def lo_model(is_weighted):
    return {"method": "lo", "presence": PRESENCE, "positive": POSITIVE, **layout(is_weighted)[0]}


@cache
def lo(is_weighted):
    tables = publish(TRIPS, lo_model(is_weighted))
    presence = pseudo_likelihood(TRIPS, ["year", "area", "season"], FIXED, variances_of(tables, "presence"))
    return tables, presence, DenseModel(POSITIVES, POSITIVES["log_cpue"], FIXED, variances_of(tables, "positive"))


def test_the_presence_model_is_the_fixed_point_of_restricted_pseudo_likelihood():
    tables, presence, _ = lo(False)
    assert_columns(tables["variance_components"].query("part == 'presence'"), 1e-3, variance=presence.reml_variances())
    # 14 years × areas add 14 - 7 to the rank of the 8 coefficients, over 28 cells.
    assert_columns(tables["type3_tests"].query("part == 'presence'"), den_df=[7, 7, 28 - 8 - 7])
    errors = np.sqrt(presence.covariance.diagonal())
    assert_columns(tables["coefficients"].query("part == 'presence'"), 1e-5, estimate=presence.coefficients, se=errors)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_lo_index_and_its_variances_follow_from_the_best_linear_predictor(is_weighted):
    tables, presence, positive = lo(is_weighted)
    _, points, over, total = layout(is_weighted)
    (eta, presence_errors), (level, positive_errors) = presence.predict(points, over), positive.predict(points, over)
    covariance, s2 = sum(positive_errors.values()), positive.variances["residual"]
    v = covariance.diagonal()
    ranks = [np.linalg.matrix_rank(np.hstack([positive.x, *list(positive.shapes.values())[:k]])) for k in range(3)]
    m = ranks[1] - ranks[0]
    if is_weighted:  # Lo's correction is for what was estimated, and the unfished cell's own effect was not
        m, v = len(POSITIVES) - ranks[2], v - positive.variances["year:area"] * (np.arange(15) == 7)
    g1, g2 = hyp0f1(m / 2, m * (s2 - v) / 4), hyp0f1(m / 2, m * (s2 - 2 * v) / 2)
    p, c = expit(eta), np.exp(level) * g1
    index = total @ (p * c)
    by_presence, by_positive = total * c * p * (1 - p), total * p * c
    by_lo = total * p * np.exp(level) * np.sqrt((g1**2 - g2) / v)
    from_presence = by_presence @ sum(presence_errors.values()) @ by_presence.T
    of_logs = (from_presence + by_positive @ covariance @ by_positive.T) / np.outer(index, index)
    assert_columns(
        tables["indices"],
        rtol=1e-5,
        index_value=index,
        se=np.sqrt(np.diag(from_presence + by_lo @ covariance @ by_lo.T)),
        relative_cv=delta_relative_cv(index, of_logs),
    )

    expected = [by_presence @ presence_errors["year:area"] @ by_presence.T]
    expected += [by_positive @ positive_errors[term] @ by_positive.T for term in ("year:area", "vessel")]
    terms, held = zip(*fit(TRIPS, **lo_model(is_weighted)).fit.uncertainty.term_covariances, strict=True)
    assert list(map(str, terms)) == ["year:area", "year:area", "vessel"]
    np.testing.assert_allclose(held, expected, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_a_glm_index_and_its_variances_follow_from_the_best_linear_predictor(is_weighted):
    settings, points, over, total = layout(is_weighted)
    model = {"method": "glm", "family": "lognormal", "formula": POSITIVE, **settings}
    tables = publish(POSITIVES, model)
    dense = DenseModel(POSITIVES, POSITIVES["log_cpue"], FIXED, variances_of(tables, "catch"))
    level, errors = dense.predict(points, over)
    index, jacobian = total @ np.exp(level), total * np.exp(level)
    of_logs = jacobian @ sum(errors.values()) @ jacobian.T / np.outer(index, index)
    assert_columns(tables["indices"], rtol=1e-4, index_value=index)
    # Without area weights, the published covariance also allows for the variances being estimated.
    assert_columns(
        tables["indices"],
        rtol=1e-4 if is_weighted else 0.01,
        cv=np.sqrt(np.expm1(of_logs.diagonal())),
        relative_cv=np.sqrt(np.expm1(delta_relative_cv(index, of_logs) ** 2)),
    )
    held = {str(term): covariance for term, covariance in fit(POSITIVES, **model).fit.uncertainty.term_covariances}
    for term in ("year:area", "vessel"):
        np.testing.assert_allclose(held[term], jacobian @ errors[term] @ jacobian.T, rtol=1e-3, atol=1e-6)


def test_at_the_lowest_tweedie_power_the_variance_of_predicted_areas_is_inflated_too():
    trips = TRIPS.assign(catch=TRIPS["fish"].clip(upper=5), effort=1.0)
    settings, points, _, total = layout(True)
    result = fit(trips, method="glm", family="tweedie", formula="year + (1|area)", **settings)
    [part], y = result.fit.parts, trips["catch"].to_numpy()
    assert part.power == pytest.approx(1.01)
    mean = part.expected(result.selected.prepared.rows)
    inflation = ((y - mean) ** 2 / (part.dispersion * mean**1.01)).sum() / (len(y) - 5)
    assert inflation > 1.2
    curvature = 0.01 * y * mean**-0.01 + 0.99 * mean**0.99
    dense = DenseModel(trips, y, "C(year)", {"area": part.random[0].variance, "residual": part.dispersion}, curvature)
    years = part.coefficients[0] + np.append(0, part.coefficients[1:])
    jacobian = total * np.exp(np.add.outer(years, part.random[0].values)).ravel()
    variance = inflation * np.diag(jacobian @ sum(dense.predict(points)[1].values()) @ jacobian.T) / result.fit.index**2
    np.testing.assert_allclose(result.fit.uncertainty.se / result.fit.index, np.sqrt(np.expm1(variance)), rtol=1e-3)

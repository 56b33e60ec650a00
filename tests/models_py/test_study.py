"""A small version of docs/validation.md."""

import pytest

from models_py.simulation.study import run_replicates, summarise


def performance(name, replicates):
    return summarise(name, run_replicates(name, range(replicates), seed=1))


@pytest.mark.parametrize("name", ["dick_lognormal", "dick_gamma", "lo", "lo_mixed"])
@pytest.mark.slow
def test_where_the_model_is_right_the_index_is_unbiased_and_its_limits_cover(name):
    outcome = performance(name, 150)
    assert outcome.failures == 0
    assert abs(outcome.bias) < 0.02
    assert 0.93 <= outcome.coverage <= 0.97
    assert 0.93 <= outcome.relative_coverage <= 0.97
    assert outcome.rmse < outcome.nominal_rmse / 2


def test_ignoring_vessels_biases_the_trend_and_a_vessel_effect_mends_it():
    ignored, modelled = performance("worst_leave", 30), performance("worst_leave_modelled", 30)
    assert ignored.worst_relative_bias > 0.2
    assert abs(modelled.worst_relative_bias) < ignored.worst_relative_bias / 2


@pytest.mark.parametrize("name", ["poisson", "binomial", "poisson_link_gamma"])
def test_so_it_is_in_the_families_of_glm(name):
    outcome = performance(name, 150)
    assert (outcome.failures, abs(outcome.bias) < 0.02, 0.93 <= outcome.coverage <= 0.97) == (0, True, True)


def test_clusters_mend_a_shift_in_targeting_unless_the_target_is_in_them():
    names = ("targeting_ignored", "targeting_clusters", "steady_clusters_target")
    ignored, clustered, with_target = (abs(performance(name, 12).worst_relative_bias) for name in names)
    assert (ignored > 0.3, clustered < ignored / 3, with_target > 0.1) == (True, True, True)


def test_limits_cover_with_a_random_year_by_area_on_three_areas():
    outcome = performance("few_areas_lognormal", 100)
    assert (outcome.failures, outcome.published_coverage >= 0.93, outcome.relative_coverage >= 0.93) == (0, True, True)

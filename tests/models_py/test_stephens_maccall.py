import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import expit

from models_py.arrays import Factor
from models_py.rows import Rows
from models_py.settings.fitting import SubsetOptions
from models_py.targeting.stephens_maccall import subset_trips
from models_py.trips.sample import Patterns


def make(seed=0, count=600, effects=(1.5, -1, 0.25, 0, 0, 0.15, 0)):
    generator = np.random.default_rng(seed)
    presence = (generator.random((count, len(effects))) < 0.3).astype(float)
    return presence, generator.random(count) < expit(presence @ effects - 0.8)


def run(presence, target, region=None, **options):
    factors = {} if region is None else {"region": Factor(region, ("east", "west"))}
    patterns = Patterns.of(sparse.csr_array(presence), tuple(f"s{number}" for number in range(presence.shape[1])))
    rows = Rows(factors, target.astype(float), np.ones(len(target)))
    return subset_trips(rows, patterns, SubsetOptions(method="stephens_maccall", **options))


def logistic(presence, target):
    return sm.GLM(target * 1.0, np.column_stack([np.ones(len(target)), presence]), sm.families.Binomial()).fit(
        tol=1e-12
    )


@pytest.mark.parametrize("rule", ["match_count", "min_errors", 0.4])
def test_probabilities_and_threshold_equal_brute_force(rule):
    presence, target = make()
    probability = logistic(presence, target).mu.round(10)
    criteria = {
        "match_count": lambda cut: abs((probability > cut).sum() - target.sum()),
        "min_errors": lambda cut: ((probability > cut) != target).sum(),
    }
    threshold = min([0, *np.unique(probability)], key=criteria[rule]) if rule in criteria else rule
    subset = run(presence, target, threshold=rule)
    np.testing.assert_allclose(subset.probability, probability, atol=1e-8)
    np.testing.assert_array_equal(subset.is_selected, probability > threshold)


@given(st.integers(0, 1000))
def test_backward_aic_removes_what_refitting_every_candidate_removes(seed):
    presence, target = make(seed, 300)
    kept, removed = list(range(presence.shape[1])), []
    while kept:
        scores = {
            column: logistic(presence[:, [stays for stays in kept if stays != column]], target).aic for column in kept
        }
        best = min(scores, key=scores.get)
        if scores[best] >= logistic(presence[:, kept], target).aic:
            break
        kept.remove(best)
        removed.append(f"s{best}")
    assert [name for name, _ in run(presence, target, selection="backward_aic").regions[0].removals] == removed


@pytest.mark.parametrize("selection", ["none", "backward_aic"])
def test_a_separated_species_is_fitted_to_its_limit(selection):
    presence, target = make(effects=(1.5, -1, 0))
    target[presence[:, 2] == 1] = False
    subset, is_open = run(presence, target, selection=selection), presence[:, 2] == 0
    assert (subset.probability[~is_open] == 0).all()
    np.testing.assert_allclose(
        subset.probability[is_open], logistic(presence[is_open, :2], target[is_open]).mu, atol=1e-8
    )
    assert [predictor.status for predictor in subset.regions[0].predictors] == ["fitted"] * 3 + ["separated"]
    assert subset.notes[0].detail == "s2."


def test_rare_and_duplicated_species_are_not_predictors():
    presence, target = make(effects=(1.5, -1))
    rare, just_enough = np.arange(600) < 5, np.arange(600) % 100 == 0
    subset = run(np.column_stack([presence, presence[:, 0], rare, just_enough]), target)
    assert {p.species: p.status for p in subset.regions[0].predictors if p.species > "s1"}.keys() == {"s2", "s4"}
    assert subset.regions[0].predictor_count == 3


def test_regions_are_fitted_apart_and_one_without_the_target_keeps_nothing():
    presence, target = make()
    region = np.arange(600) % 2
    target[region == 1] = False
    subset = run(presence, target, region, by="region")
    np.testing.assert_array_equal(
        subset.is_selected[region == 0], run(presence[region == 0], target[region == 0]).is_selected
    )
    assert not subset.is_selected[region == 1].any()
    assert any("kept no trip" in note.message and "west" in note.detail for note in subset.notes)


def test_patterns_tell_apart_more_species_than_a_word_has_bits():
    presence = np.eye(130)[[0, 60, 129, 60, 129]]
    assert len(set(Patterns.of(sparse.csr_array(presence), tuple(map(str, range(130)))).index)) == 3

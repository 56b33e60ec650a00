"""Each step of selection, and the comparison of families, against statsmodels."""

import numpy as np
import pytest
from scipy import stats

from tests.models_py.helpers import make_trips
from tests.models_py.published import (
    TRIPS,
    assert_columns,
    counted,
    log_normal,
    logistic,
    lognormal_aic,
    of_part,
    only,
    publish,
    published,
    with_responses,
)

FORWARD = {"method": "lo", "selection": "forward_deviance", "formula": "year + area"}


def test_every_backward_step_has_the_aic_of_statsmodels():
    trips = TRIPS.assign(noise=np.random.default_rng(2).choice(list("abc"), len(TRIPS)))
    tables = publish(trips, {"method": "dick", "selection": "backward_aic", "formula": "area + season + noise"})
    aics = {"presence": lambda t: logistic(t, trips).aic, "positive": lambda t: lognormal_aic(log_normal(t, trips))}
    for part, aic_of in aics.items():
        terms = ["C(year)", "area", "season", "noise"]
        expected = [(0, aic_of("+".join(terms)), "start")]
        current = expected[0][1]
        for step in range(1, 4):
            tried = {term: aic_of("+".join(kept for kept in terms if kept != term)) for term in terms[1:]}
            least = min(current, *tried.values())
            expected += [(step, aic, "removed" if aic == least else "kept") for aic in tried.values()]
            if least == current:
                break
            terms, current = [term for term in terms if tried.get(term) != least], least
        steps, aic, decisions = zip(*expected, strict=True)
        recorded = of_part(tables, "selection_steps", part)
        assert "removed" in decisions
        assert tuple(recorded["decision"]) == decisions
        assert_columns(recorded, step=steps, aic=aic)
        assert_columns(of_part(tables, "models", part), aic=current)


@pytest.mark.parametrize(("part", "least"), [("presence", 0.01), ("presence", 0.0), ("positive", 0.01)])
def test_every_forward_step_has_the_numbers_and_the_decision_of_statsmodels(part, least):
    trips = with_responses(make_trips(700, seed=3, interaction_sd=1.0))
    model = {"method": "lo", "selection": "forward_deviance", "formula": "year + area + season"}
    tables = publish(trips, model | {"min_deviance_reduction": least})
    steps = of_part(tables, "selection_steps", part)

    def fitted(terms):
        text = "+".join(["1", *terms]).replace("year", "C(year)")
        reference = logistic(text, trips) if part == "presence" else log_normal(text, trips)
        return reference.deviance if part == "presence" else reference.ssr, reference.df_resid, reference.llf

    chosen, current = [], fitted([])
    assert_columns(steps[:1], step=0, deviance=current[0], residual_df=current[1])
    for _, tried in steps.query("step > 0 and stage in ('main_effects', 'interactions')").groupby("step"):
        trials = np.array([fitted([*chosen, term]) for term in tried["term"]])
        deviance, df, likelihood = trials.T
        chi_square, reduction = 2 * (likelihood - current[2]), 1 - deviance / df / (current[0] / current[1])
        p_value = stats.chi2.sf(chi_square, current[1] - df)
        assert_columns(tried, deviance=deviance, residual_df=df, deviance_per_df=deviance / df, df=current[1] - df)
        assert_columns(tried, 1e-5, 0, chi_square=chi_square, p_value=p_value, deviance_reduction=reduction)
        qualifies = (p_value < 0.05) & (reduction >= least)
        is_added = qualifies & (reduction == reduction[qualifies].max(initial=0))
        assert (tried["decision"] == "added").tolist() == is_added.tolist()
        if is_added.any():
            chosen, current = [*chosen, *tried["term"][is_added]], trials[is_added][0]
    assert chosen
    if part == "positive":
        random, rung = only(steps, "term == '(1|year:area)'"), only(tables["mixed_model_ladder"], "step == 1")
        expected = ("added", 1, pytest.approx(rung["chi_square"]), pytest.approx(rung["p_value"], abs=0, rel=1e-4))
        assert (random["decision"], random["df"], random["chi_square"], random["p_value"]) == expected


def test_forward_selection_can_start_from_year():
    steps = publish(TRIPS, FORWARD | {"start_from_year": True})["selection_steps"]
    presence, positive = logistic("C(year)"), log_normal("C(year)")
    assert_columns(
        steps.query("step == 0"),
        deviance=[presence.deviance, positive.ssr],
        residual_df=[presence.df_resid, positive.df_resid],
    )


def test_a_year_interaction_that_is_chosen_as_fixed_may_still_not_become_random():
    trips = with_responses(
        counted([(2001, "a", 20, 100), (2001, "b", 30, 100), (2002, "a", 30, 100), (2002, "b", 90, 100)])
    )
    noise = trips["log_cpue"] - trips.groupby(["year", "area"])["log_cpue"].transform("mean")
    is_late, is_b = trips["year"] == 2002, trips["area"] == "b"
    trips["catch"] = np.exp(is_late * 1.0 + is_b + 0.8 * (is_late & is_b) + noise).fillna(0)
    tables = publish(trips, FORWARD | {"start_from_year": True})
    steps = tables["selection_steps"]
    assert steps.query("term == 'year:area'")["decision"].tolist() == ["added", "added"]
    presence, positive = steps.query("term == '(1|year:area)'").to_dict("records")
    assert (presence["decision"], positive["decision"]) == ("skipped", "not added")
    assert "one level per cell" in presence["reason"]
    assert tables["models"]["terms"].tolist() == [["year", "area"]] * 2
    # With one df for the interaction, REML's likelihood ratio follows from its F.
    reference = log_normal("C(year) * area", with_responses(trips))
    f, df = reference.tvalues.iloc[-1] ** 2, reference.df_resid
    chi_square = (df + 1) * np.log((df + f) / (df + 1)) - np.log(f)
    assert (positive["chi_square"], positive["p_value"]) == pytest.approx((chi_square, stats.chi2.sf(chi_square, 1)))


def test_the_family_that_was_not_asked_for_is_shown_beside_the_one_that_was():
    gamma = only(of_part(published("dick_gamma"), "models", "positive"))["aic"]
    comparison = published("dick")["family_comparison"]
    assert comparison["family"].tolist() == ["lognormal", "gamma"]
    assert_columns(
        comparison, aic=[lognormal_aic(log_normal("C(year) + area + depth")), gamma], is_chosen=[True, False]
    )


def test_a_listed_vessel_effect_stays_through_selection():
    tables = publish(TRIPS, FORWARD | {"formula": "year + area + (1|vessel)"})
    assert all("(1|vessel)" in terms for terms in tables["models"]["terms"])

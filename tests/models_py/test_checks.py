"""Each check just on either side of its limit, and the numbers that it gives."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.models_py.published import TRIPS, YEAR_MEANS, check, counted, publish, published


def test_years_are_named_just_beyond_the_limits_of_each_check():
    sizes = {2001: (9, 20), 2002: (10, 50), 2003: (10, 51), 2005: (40, 50), 2006: (41, 51)}
    tables = publish(
        counted([(year, "a", *counts) for year, counts in sizes.items()]), {"method": "dick", "formula": "year"}
    )
    named = {name: check(tables, name)["detail"] for name in ("thin_years", "proportion_positive", "missing_years")}
    assert {name: re.findall(r"\d+", detail) for name, detail in named.items()} == {
        "thin_years": ["2001"],
        "proportion_positive": ["2003", "2006"],
        "missing_years": ["2004"],
    }


@pytest.mark.parametrize(
    ("size", "warnings"), [(134, {"underdispersion"}), (124, set()), (44, set()), (42, {"overdispersion"})]
)
def test_dispersion_is_told_below_a_half_and_above_one_and_a_half(size, warnings):
    # Every fitted p is 1/2 and every cell is 2 trips off, so χ² is 64 / size on 1 df.
    cells = [(2001 + year, "ab"[area], size // 2 + (-1) ** (year + area) * 2, size) for year, area in np.ndindex(2, 2)]
    tables = publish(counted(cells), {"method": "lo", "formula": "area"})
    assert tables["models"]["dispersion"][0] == pytest.approx(64 / size)
    assert set(tables["checks"].query("status != 'pass'")["check_name"]) == warnings


@pytest.mark.parametrize(("change", "status"), [(0.19, "pass"), (0.21, "warn"), (-0.21, "warn")])
def test_a_retrospective_warns_of_a_change_of_over_a_fifth_either_way(monkeypatch, change, status):
    peels = [{"kind": "retrospective", "last_year_change": size} for size in (0.02, change, 0.07)]
    monkeypatch.setattr("models_py.analysis.refit_tables", lambda *_: {"refits": peels})
    verdict = check(publish(TRIPS, YEAR_MEANS), "retrospective")
    assert verdict["status"] == status
    assert f"rho is {(0.09 + change) / 3:.3f}" in verdict["message"]


@pytest.mark.parametrize(("change", "status"), [(0.24, "pass"), (0.93, "warn"), (-0.26, "warn")])
def test_a_threshold_that_moves_a_year_by_over_a_quarter_warns(monkeypatch, change, status):
    refits = [
        {"kind": "threshold", "label": "half", "thresholds": [0.5], "largest_change": size} for size in (0.1, change)
    ]
    refits.append({"kind": "threshold", "label": "no subsetting", "largest_change": 2})
    monkeypatch.setattr("models_py.analysis.refit_tables", lambda *_: {"refits": refits})
    verdict = check(publish(TRIPS, YEAR_MEANS), "threshold_sensitivity")
    assert (verdict["status"], f"{abs(change):.0%}" in verdict["message"]) == (status, True)


def test_a_much_lower_aic_of_the_other_family_warns_with_what_it_would_change():
    generator = np.random.default_rng(0)
    trips = pd.DataFrame({"year": 2001 + np.arange(600) % 3, "catch": generator.gamma(0.5, 2, 600), "effort": 1.0})
    verdict = check(publish(trips.assign(vessel="one"), {"method": "dick", "formula": "year"}), "family")
    means, logs = (values.groupby(trips["year"]).mean() for values in (trips["catch"], np.log(trips["catch"])))
    change = np.abs(means / means.mean() / (np.exp(logs) / np.exp(logs).mean()) - 1).max()
    assert (verdict["status"], f"by up to {change:.0%}" in verdict["message"]) == ("warn", True)
    with_gamma = publish(trips.assign(vessel="one"), {"method": "dick", "family": "gamma", "formula": "year"})
    assert "family" not in set(with_gamma["checks"]["check_name"])


def small_counts(catch):
    trips = pd.DataFrame({"year": 2001 + np.arange(len(catch)) % 2, "catch": catch, "effort": 1.0, "vessel": "one"})
    checks = publish(trips, {"method": "dick", "formula": "year"})["checks"]
    return [message.split()[0] for message in checks.query("check_name == 'small_counts'")["message"]]


def test_small_counts_warn_from_a_quarter_of_the_catches():
    assert small_counts(np.repeat([1, 2, 3, 9], [10, 15, 25, 50])) == ["25%"]
    assert small_counts(np.repeat([1, 2, 3, 9], [10, 14, 26, 50])) == []


def test_small_weights_warn_from_a_third_within_two_and_a_half_times_the_smallest():
    weights = np.array([1, 2.45, 2.55, 90]) / 10
    assert small_counts(np.repeat(weights, [120, 16, 64, 200])) == ["34%"]
    assert small_counts(np.repeat(weights, [120, 12, 68, 200])) == []


def test_counts_that_vary_more_than_poisson_ones_are_not_called_poisson():
    assert check(published("counts"), "zero_variances")["status"] == "pass"

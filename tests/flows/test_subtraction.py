"""Try to work each withheld cell back from all that a report shares.

The solver knows nothing of how cells were chosen. Its unknowns are the trips of each year, area, gear and fate, and
each shared number is an equation in them. A cell is safe if it has more than one solution.
"""

import itertools
from functools import cache

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from flows.disclosure.gate import Gate
from flows.workspace.confidentiality import Policy
from tests.flows.helpers import QUICK, Space

YEARS, AREAS, GEARS = range(2001, 2008), ["Bank", "Cape", "Deep", "Edge", "Reef", "Void"], ["line", "net"]
FATES = ("long", "idle", "kept")  # dropped by the filter; by the rule on effort; by neither
SEEDS = (0, 1, 2)


def described(frame):
    return frame.assign(
        region=np.where(frame["area"] < "D", "inner", "outer"),
        latitude=30.1 + frame["area"].map(AREAS.index),
        longitude=np.where(frame["gear"] == "net", -80.2, -79.2),
    )


def logbook(seed, count=700):
    """Two vessels fish in one year. Edge and Reef are seldom fished, and in Void one vessel catches nothing."""
    generator = np.random.default_rng(seed)
    trips = pd.DataFrame(
        {
            "year": generator.choice(YEARS, count),
            "area": generator.choice(AREAS[:5], count, p=[0.35, 0.3, 0.26, 0.06, 0.03]),
            "gear": generator.choice(GEARS, count, p=[0.9, 0.1]),
            "vessel_id": generator.integers(14, size=count),
            "fate": generator.choice(FATES, count, p=[0.0, 0.05, 0.95]),
            "cod": generator.poisson(3, count) * (generator.random(count) < 0.6),
        }
    )
    trips.loc[trips["year"] == 2002 + seed, "vessel_id"] %= 2 if seed else 14
    trips.loc[:2, ["fate", "vessel_id"]] = "long", 5
    trips.loc[3 : 3 + 4 * (seed != 1), ["area", "vessel_id", "cod", "fate"]] = (
        "Void" if seed != 1 else "Bank",
        6,
        0,
        "kept",
    )
    trips["cod"] *= np.where((trips["vessel_id"] == 3) & (trips["year"] == 2006), 400, 1)
    return described(trips).assign(
        vessel_id="V" + trips["vessel_id"].astype(str), hours=trips["fate"].map({"long": 99, "idle": 0, "kept": 5})
    )


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    files = {seed: {"path": f"{seed}.csv"} for seed in SEEDS}
    sources = {
        f"s{seed}": {"trips": own, "catch": own | {"layout": "wide", "species_columns": ["cod"]}}
        for seed, own in files.items()
    }
    common = QUICK | {
        "species": "cod",
        "catch": "amount",
        "filters": [{"keep": "hours < 99"}],
        "factors": {name: {"column": name} for name in ("area", "region", "gear")},
        "regulations": {"bag_limit": {"limit": 4, "by": "region"}},
        "model": {"method": "glm", "family": "poisson", "formula": "year + area + gear", "index_by": "gear"},
        "diagnostics": {"retrospective_years": 3},
    }
    analyses = {name: common | {"source": name} for name in sources}
    analyses["s0_whole"] = analyses["s0"] | {"model": common["model"] | {"index_by": None}}
    space = Space(tmp_path_factory.mktemp("subtraction"), sources=sources, **analyses)
    for seed in SEEDS:
        space.write(f"{seed}.csv", logbook(seed))
    space.run()
    return space


@cache
def shared(space, seed, policy):
    with duckdb.connect(str(space.root / "warehouse.duckdb"), read_only=True) as db:
        return Gate(db, policy or Policy(), is_confidential=policy is None).everything(f"s{seed}").tables


def figures(tables, measure):
    """Each number of this measure, by the condition on the trips that it counts."""
    passed, fitted = "fate == 'kept'", "fate == 'kept' and area != 'Void'"
    conditions = {
        "indices": fitted + " and year == {year}",
        "stratum_indices": fitted + " and year == {year} and gear == '{stratum}'",
        "sample_sizes": fitted + " and year == {year} and {factor} == '{level}'",
        "annual_catch": passed + " and year == {year}",
        "bag_limits": passed + " and year == {year} and region == '{region}'",
        "catch_map": passed + " and {south} < latitude < {south} + 0.5 and {west} < longitude < {west} + 0.5",
        "dropped_levels": passed + " and {factor} == '{level}'",
    }
    for table, condition in conditions.items():
        yield from (((table, condition.format(**row)), row[measure]) for row in tables[table] if measure in row)
    if measure == "trips":  # shown nowhere, but as secret as the level that was dropped
        yield from ((("lost", f"{passed} and area == 'Void' and year == {year}"), None) for year in YEARS)
    if measure == "positive_trips":
        for row in tables["zero_shares"]:
            [trips] = [own["trips"] for own in tables["indices"] if own["year"] == row["year"]]
            yield ("zero_shares", f"{fitted} and year == {row['year']}"), trips and round(trips * (1 - row["observed"]))
        counts = [row["observations"] for row in tables["log_cpue_histogram"]]
        yield ("histogram", fitted), sum(counts) if tables["is_histogram_whole"] else None
    if measure == "trips":
        yield ("models", fitted), tables["models"][0]["observations"]
        reached = ["year > 0", "year > 0", "fate != 'long'", *[passed] * 9]
        for row in tables["filter_summary"]:
            before, after = reached[row["step"] - 1 :][:2]
            for name, condition in {"before": before, "after": after, "dropped": f"{before} and not ({after})"}.items():
                yield (f"step {row['step']} {name}", condition), row[f"trips_{name}"]
        for row in (row for row in tables["refits"] if row["kind"] == "retrospective"):
            yield ("refits", f"{fitted} and year <= {row['label'][3:]}"), row["trips"]
        for row in tables["residual_summaries"]:
            if row["level"] is not None:
                value = row["level"] if row["variable"] == "year" else repr(row["level"])
                yield ("residuals", f"{fitted} and {row['variable']} == {value}"), row["observations"]


def solved(whole, shown, trips, measure, least_vessels):
    """The secret cells that have only one solution, and how many secrets there are."""
    kinds = described(
        pd.DataFrame(itertools.product(YEARS, AREAS, GEARS, FATES), columns=["year", "area", "gear", "fate"])
    )
    every, known = (dict(figures(own | {"is_histogram_whole": own is whole}, measure)) for own in (whole, shown))
    known |= {key: value for key, value in every.items() if key[0] == "histogram"}  # a presence model's df give it too
    every |= {key: len(trips.query(key[1])) for key in every if key[0] == "lost"}
    masks = {key: kinds.eval(key[1]).to_numpy(float) for key in every}
    equations = {key: value for key, value in known.items() if value is not None}
    # A reader sees which cells of the sample sizes are empty, and that a withheld one is not.
    empty = [
        kinds.eval(f"fate == 'kept' and area != 'Void' and year == {year} and {factor} == '{level}'").to_numpy(float)
        for year, factor in itertools.product(YEARS, ("area", "gear"))
        for level in set(kinds[factor]) - {row["level"] for row in whole["sample_sizes"] if row["year"] == year}
    ]
    hidden = [key for key in every if key not in equations and every[key]]
    caught = trips if measure == "trips" else trips.query("cod > 0")
    secrets = [
        key
        for key in hidden
        if key[0] not in ("residuals", "refits") and caught.query(key[1])["vessel_id"].nunique() < least_vessels
    ]
    system = {
        "A_eq": [masks[key] for key in equations] + empty,
        "b_eq": [*equations.values(), *[0] * len(empty)],
        "A_ub": [-masks[key] for key in secrets],
        "b_ub": [-1] * len(secrets),
    }
    solutions, stuck = [], []
    for key, sign in itertools.product(secrets, (1, -1)):
        if not any(abs(masks[key] @ own - every[key]) > 0.5 for own in solutions):
            found = linprog(sign * masks[key], **system, bounds=(0, 10_000))
            solutions.append(found.x)
            stuck += [key] * bool(sign == -1 and abs(masks[key] @ found.x - every[key]) <= 0.5)
    return stuck, len(secrets)


@pytest.mark.parametrize(("seed", "least"), [(0, 3), (1, 3), (2, 3), (0, 5)])
@pytest.mark.parametrize("measure", ["trips", "positive_trips", "catch"])
@pytest.mark.slow
def test_no_withheld_count_or_catch_has_only_one_solution(space, seed, least, measure):
    whole, shown = shared(space, seed, None), shared(space, seed, Policy(min_vessels=least))
    stuck, secrets = solved(whole, shown, logbook(seed), measure, least)
    assert (stuck, secrets > 0) == ([], True)
    assert sum(row["trips"] is not None for row in shown["sample_sizes"]) > len(whole["sample_sizes"]) / 4


def test_without_complements_the_solver_finds_them(space, monkeypatch):
    monkeypatch.setattr("flows.disclosure.withholding.hide_complements", lambda *_: None)
    unguarded = shared.__wrapped__(space, 1, Policy())
    assert len(solved(shared(space, 1, None), unguarded, logbook(1), "trips", 3)[0]) > 3


def test_a_withheld_year_does_not_follow_from_the_mean_of_one(space):
    whole, shown = (pd.DataFrame(shared(space, 1, policy)["indices"]).set_index("year") for policy in (None, Policy()))
    assert shown.index[shown["relative_index"].isna()].tolist() == [2003]
    rest = whole.drop(2003)
    for column in ("relative_index", "relative_upper"):
        np.testing.assert_allclose(shown[column].drop(2003), rest[column] / rest["relative_index"].mean())
    exact, steps = (
        pd.DataFrame(shared(space, 1, policy)["refit_indices"]).query("kind == 'step' and year != 2003")
        for policy in (None, Policy())
    )
    rescaled = exact["relative_index"] / exact.groupby("number")["relative_index"].transform("mean")
    for released, value in zip(steps["relative_index"], rescaled, strict=True):  # a year with a secret cell is rounded
        assert released in (pytest.approx(value), float(f"{value:.2g}"))
    np.testing.assert_allclose(shown["index_value"].drop(2003), rest["index_value"])


def test_a_cell_that_one_vessel_holds_too_much_of_is_withheld_if_the_workspace_says_so(space):
    kept = logbook(0).query("fate == 'kept'")
    # With strata, one vessel holds most of the nets' catch in each year, so every year's total is withheld too.
    whole, shown = shared(space, "0_whole", None), shared(space, "0_whole", Policy(max_vessel_share=0.6))
    fitted = kept.query("area != 'Void'")
    for table, trips, keys in (
        ("indices", fitted, ["year"]),
        ("annual_catch", kept, ["year"]),
        ("bag_limits", kept, ["year", "region"]),
        (
            "catch_map",
            kept.assign(south=kept["latitude"] - 0.1, west=kept["longitude"] - 0.3).round(6),
            ["south", "west"],
        ),
    ):
        by_vessel = trips.groupby([*keys, "vessel_id"])["cod"].sum().groupby(keys)
        expected = (by_vessel.max() / by_vessel.sum()).dropna()
        np.testing.assert_allclose(pd.DataFrame(whole[table]).set_index(keys)["largest_share"].dropna(), expected)
        told = pd.DataFrame(shown[table]).set_index(keys)
        told = told["index_value" if table == "indices" else "positive_vessels"].dropna()
        assert (expected.max() > 0.6, expected[told.index].max() <= 0.6) == (True, True)
    assert not any("largest_share" in row for rows in shown.values() for row in rows)
    space.write("confidentiality.yml", "max_vessel_share: 0.6")
    exported = space.cpue("export", "s0", "--no-strata", "--format", "jabba")
    space.write("confidentiality.yml", "min_vessel: 4")
    refused = space.cpue("export", "s0", "--format", "csv")
    (space.root / "confidentiality.yml").unlink()
    assert ("2006,NA" in exported.out, "over 60% of the catch" in exported.err) == (True, True)
    assert (refused.code, "confidentiality.yml, line 1" in refused.err, "min_vessels" in refused.err) == (2, True, True)

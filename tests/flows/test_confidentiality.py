"""What one or two vessels caught is in nothing that is shared. Vessels are counted here from the input files."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from flows.disclosure.primary import withhold_rows
from flows.workspace.confidentiality import Policy
from tests.flows.cases import CASES, merged
from tests.flows.helpers import ANALYSIS, QUICK, SOURCES, logbooks

CASE = "one-catcher-shown"
# What may stand beside a year or level in which too few vessels caught the species.
HARMLESS = {"analysis", "run_id", "unit", "is_simulated", "year", "factor", "level", "position", "region", "vessels"}
HARMLESS |= {"period", "trips", "selected_trips", "trips_without_anglers"}
HARMLESS |= {"entering_vessels", "leaving_vessels", "effort_p25", "effort_median", "effort_p75"}
PLANTED = {"first year": 7_919, "apportioned": 6_841, "released": 5_297}


def planted():
    """Everyone fishes everywhere, but only two vessels catch in the first year, and in the first area.

    In 2004 one vessel reports cobia and all gain some from unclassified fish. In 2005 one vessel releases any.
    """
    trips, catch = logbooks(2_500)
    trips["year"] = trips["date"].dt.year
    catch = catch.merge(trips[["trip_id", "year", "area", "vessel_id"]])
    is_cobia, is_pair = catch["species"] == "COBIA", catch["vessel_id"].isin(["BOAT001", "BOAT002"])
    is_thin = ((catch["year"] == 2001) | (catch["area"] == "Cañón")) & ~is_pair
    catch = catch[~(is_cobia & (is_thin | ((catch["year"] == 2004) & (catch["vessel_id"] != "BOAT003"))))].copy()
    catch.loc[(catch["species"] == "SCUP") & (catch["year"] == 2004), "species"] = "UNKNOWN"
    catch.loc[catch["year"].isin([2001, 2004, 2005]), "released"] = 0
    for name, year, column in (
        ("first year", 2001, "kept"),
        ("apportioned", 2004, "kept"),
        ("released", 2005, "released"),
    ):
        own = catch.query(f"species == 'COBIA' and year == {year}")
        catch.loc[own.index[0], column] += PLANTED[name] - own[column].sum()
    return trips, catch[["trip_id", "species", "kept", "released"]]


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    space = merged(tmp_path_factory.mktemp("confidential"), f"reports/{CASE}", **SOURCES)
    for name, frame in zip(("trips.csv", "catch.csv"), planted(), strict=True):
        space.write(name, frame)
    common = ANALYSIS | {
        "apportion": {"unclassified": "unknown", "identified": "gag", "into": "cobia", "shares": {"cobia": 1}},
        "regulations": {
            "harvest": "kept",
            "released": "released",
            "bag_limit": {"limit": 4, "by": "area"},
            "group_share": {"species": "gag"},
        },
    }
    space.analysis("tweedie", **common | QUICK | {"model": {"method": "glm", "family": "tweedie", "formula": "area"}})
    space.analysis("two_areas", **QUICK, filters=[{"keep": "area <> 'south'"}])
    cut = {"outliers": {"of": "catch", "upper_percentile": 99.95}}
    space.analysis("cut", **QUICK, filters=[cut, {"outliers": {"of": "cpue", "upper_percentile": 98}}])
    crossed = {"method": "glm", "family": "tweedie", "formula": "area * hooks"}
    space.analysis(
        "crossed",
        **QUICK,
        model=crossed,
        factors=ANALYSIS["factors"] | {"hooks": {"column": "hooks", "breaks": [2000]}},
    )
    subset = {"method": "stephens_maccall", "by": "area", "threshold": 0, "selection": "backward_aic"}
    space.analysis("lo", **common | {"subset": subset, "model": {"method": "lo", "formula": "area + (1|year:area)"}})
    finished = space.cpue("run", "--direct")
    assert finished.code == 0, finished.err
    return space


def thin_levels(space, name):
    folder, species = (CASES / "reports" / CASE, "COD") if name.startswith(CASE) else (space.root, "COBIA")
    caught = pd.read_csv(folder / "catch.csv").query(f"species == '{species}'").merge(pd.read_csv(folder / "trips.csv"))
    catchers = pd.concat([caught.groupby(column)["vessel_id"].nunique() for column in ("year", "area")])
    return {str(level) for level in catchers.index[catchers < 3]}


def tables(space, name):
    return {path.stem: pd.read_csv(path, dtype=str) for path in (space.root / "reports" / name).glob("tables/*.csv")}


@pytest.mark.parametrize("name", [f"{CASE}.nb", f"{CASE}.nb_year", f"{CASE}.delta", "tweedie", "lo"])
def test_no_row_tells_of_a_level_in_which_few_vessels_caught(space, name):
    thin, found = thin_levels(space, name), tables(space, name)
    assert thin == ({"2003", "Reef"} if name.startswith(CASE) else {"2001", "2004", "Cañón"})
    assert len(found) > 10
    for table, rows in found.items():
        named = rows[rows.filter(["year", "level", "region", "stage"]).isin(thin).any(axis=1)]
        if table == "apportioned_landings":  # many vessels landed the other species
            named = named.query("category == 'group'")
        assert set(named.dropna(axis=1, how="all")) <= HARMLESS, table
    details = " ".join(found["checks"]["detail"].dropna())
    assert not any(level in details for level in thin)
    assert "(intercept)" not in set(found.get("coefficients", {"term": []})["term"]) or name.endswith("nb_year")


def test_a_contrast_with_such_a_level_is_withheld_too(space):
    assert "coefficients" not in tables(space, "tweedie")  # 2001 and Cañón are the levels that all are set against
    effects = tables(space, "tweedie")["effects"]
    assert effects["level"].tolist() == ["North", "South"]
    assert effects["effect"].astype(float).sum() == pytest.approx(0, abs=1e-12)
    assert not {"2003", "Reef"} & set(tables(space, f"{CASE}.nb")["coefficients"]["level"])
    assert not {"effects", "influence", "influence_years"} & set(tables(space, "two_areas"))  # each gives the other


def test_a_cutoff_that_few_vessels_lie_beyond_is_withheld(space):
    assert space.query("select count(upper_cutoff) as n from marts.filter_summary where analysis = 'cut'")["n"][0] == 2
    rules = tables(space, "cut")["filter_summary"].query("kind == 'outliers'")
    assert rules["upper_cutoff"].isna().tolist() == [True, False]


def test_an_effect_that_is_averaged_over_a_withheld_cell_is_withheld(space):
    assert "hooks" in set(space.query("from results.effects where analysis = 'crossed'")["term"])
    assert "hooks" not in set(tables(space, "crossed").get("effects", {"term": []})["term"])


def shared_numbers(space, name):
    texts = [space.cpue("export", name, "--format", form).out for form in ("csv", "ss3", "jabba")]
    texts += [path.read_text(encoding="utf-8") for path in (space.root / "reports" / name).glob("tables/*.csv")]
    page = re.sub(
        'base64,[^"]+|<td class="hash">\\w+', "", (space.root / "reports" / f"{name}.html").read_text("utf-8")
    )
    text = "\n".join([*texts, re.sub(r"(?<=\d),(?=\d{3})", "", page)])
    return np.array(re.findall(r"(?<![\w.-])-?\d+(?:\.\d+)?(?![\w-])", text), float)


@pytest.mark.parametrize("name", ["tweedie", "lo"])
def test_no_planted_catch_is_in_any_file_or_export(space, name):
    numbers = shared_numbers(space, name)
    assert len(numbers) > 1_000
    assert not set(PLANTED.values()) & set(numbers)
    kept = space.query(f"from marts.annual_catch where analysis = '{name}'")
    assert set(PLANTED.values()) <= {*kept["reported_catch"], *kept["released"]}


def test_the_catch_of_the_case_cannot_be_worked_back_from_any_two_numbers_of_a_fit(space):
    found = tables(space, f"{CASE}.nb_year")
    logs = np.append(found["coefficients"]["estimate"].astype(float), 0)
    assert not np.isclose(np.exp(logs[:, None] + logs) * 1_080, 41, rtol=1e-3).any()
    numbers = shared_numbers(space, f"{CASE}.nb_year")
    for secret in (41 / 1_080, 10 / 108, 98 / 108):
        assert not np.isclose(numbers, secret, rtol=1e-5).any()
    assert pd.read_csv(io.StringIO(space.cpue("export", f"{CASE}.nb", "--format", "csv").out))["is_withheld"].sum() == 1


def test_a_row_that_does_not_count_its_vessels_is_withheld():
    fit, row = {"vessels": 9, "positive_vessels": 9}, {"year": 2001, "trips": 5, "vessels": 9, "index_value": 1.5}
    assert withhold_rows("zero_shares", [row], fit, Policy()) == []  # it does not say how many vessels caught
    assert withhold_rows("zero_shares", [row | fit | {"vessels": None}], fit, Policy()) == []
    [shown] = withhold_rows("indices", [row | {"positive_vessels": 2}], fit, Policy())
    assert (shown["trips"], shown["index_value"]) == (5, None)

"""`cpue explore`, the marts that it draws, and the paper's description of the fishery."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.flows.cases import merged
from tests.flows.helpers import ANALYSIS, QUICK, SOURCES, logbooks

CASES = {
    "catch-category": "catch_category DIS",
    "effort-jump-no-warning": "hooks rises",
    "effort-unit-changes": "duration falls",
    "not-yet-counted": "sorted_on is empty",
    "one-huge-tow": "83% of the catch of 2015",
    "skates-taken-for-trips": "84 groups of set_id",
    "total-on-length-rows": "total_kg",
}


def fleet():
    """Return logbooks with turnover, gaps, positions, and a last year that two vessels have to themselves."""
    trips, catch = logbooks(1200)
    year, number, generator = trips["date"].dt.year, trips["vessel_id"].str[4:].astype(int), np.random.default_rng(1)
    trips = trips.assign(
        year=year,
        vessel_id=[f"BOAT{own:03d}" for own in np.where(year == 2005, 15 + number % 2, number + 2 * (year - 2001))],
        hooks=trips["hooks"].mask((year == 2002) & (generator.random(len(trips)) < 0.3)),
        latitude=generator.uniform(27, 29, len(trips)).round(2),
        longitude=generator.uniform(-85, -83, len(trips)).round(2),
    )
    return trips, catch


TRIPS, CATCH = fleet()


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    space = merged(tmp_path_factory.mktemp("explore"), *(f"audit/{case}" for case in CASES), **SOURCES)
    space.write("trips.csv", TRIPS)
    space.write("catch.csv", CATCH)
    space.explored = space.cpue("explore", "log")  # before it has an analysis
    space.write("analyses/cobia.yml", ANALYSIS | QUICK)
    return space


def by_year(space, mart, where):
    return space.query(f"from marts.{mart} where {where} order by year").set_index("year")


def turnover(trips):
    spans = trips.groupby("vessel_id")["year"].agg(["min", "max"])
    return [spans[end].value_counts().reindex(range(2001, 2006), fill_value=0).tolist() for end in spans]


def test_a_source_gets_one_confidential_page_with_its_findings_first(space):
    assert space.explored.code == 0, space.explored.err
    page = (space.root / "reports" / "confidential" / "explore" / "log.html").read_text(encoding="utf-8")
    headings = [re.sub("<.*?>", "", heading) for heading in re.findall("<h2.*?>(.*?)</h2>", page)]
    assert ("Findings" in headings[0], "Maps" in headings[-1], "CONFIDENTIAL" in page) == (True, True, True)
    assert page.count("<figure") == page.count("data:image/svg") == 8
    assert not re.search(r"(src|href)=\"https?:", page)
    assert "Warning" not in space.explored.out
    assert "Checking log" in space.explored.err


def test_the_marts_of_a_source_equal_those_of_pandas(space):
    years, grouped = by_year(space, "source_years", "source = 'log'"), TRIPS.groupby("year")
    records = CATCH.merge(TRIPS)
    assert years["trips"].tolist() == grouped.size().tolist()
    assert years["vessels"].tolist() == grouped["vessel_id"].nunique().tolist()
    assert [years[column].tolist() for column in ("entering_vessels", "leaving_vessels")] == turnover(TRIPS)
    assert years["positive_trips"].tolist() == records.groupby("year")["trip_id"].nunique().tolist()
    assert years["catch"].tolist() == records.groupby("year")["kept"].sum().tolist()
    hooks = by_year(space, "source_columns", "source = 'log' and column_name = 'hooks'")
    assert hooks["missing"].tolist() == (grouped.size() - grouped["hooks"].count()).tolist()
    for column, share in {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}.items():
        np.testing.assert_allclose(hooks[column], grouped["hooks"].quantile(share))
    released = by_year(space, "source_columns", "source = 'log' and column_name = 'released'")
    assert released["zeros"].tolist() == (records["released"] == 0).groupby(records["year"]).sum().tolist()
    north = by_year(space, "source_levels", "source = 'log' and column_name = 'area' and level = 'North'")
    assert north["trips"].tolist() == TRIPS.query("area == 'North'").groupby("year").size().tolist()
    gag = by_year(space, "source_species", "source = 'log' and species = 'GAG' and column_name = 'kept'")
    assert gag["total"].tolist() == records.query("species == 'GAG'").groupby("year")["kept"].sum().tolist()
    assert gag["trips"].tolist() == records.query("species == 'GAG'").groupby("year").size().tolist()
    bins = space.query("from marts.source_catch_by_effort where source = 'log' and column_name = 'hours'")
    np.testing.assert_allclose(bins["trips"] @ bins[["effort", "catch"]], [TRIPS["hours"].sum(), CATCH["kept"].sum()])
    squares = space.query("from marts.source_map where source = 'log'")
    assert (squares["trips"].sum(), squares["catch"].sum()) == (len(TRIPS), CATCH["kept"].sum())


@pytest.mark.slow
def test_an_analysis_is_explored_without_a_fit(space, tmp_path):
    finished = space.cpue("explore", "cobia", "-o", str(tmp_path / "a page.html"))
    assert finished.code == 0, finished.err
    assert (tmp_path / "a page.html").read_text(encoding="utf-8").count("<figure") == 11
    years = by_year(space, "fishery_years", "analysis = 'cobia'")
    assert [years[column].tolist() for column in ("entering_vessels", "leaving_vessels")] == turnover(TRIPS)
    for column, share in {"effort_p25": 0.25, "effort_median": 0.5, "effort_p75": 0.75}.items():
        np.testing.assert_allclose(years[column], TRIPS.groupby("year")["hours"].quantile(share))
    bins, cobia = space.query("from marts.catch_by_effort where analysis = 'cobia'"), CATCH.query("species == 'COBIA'")
    totals = [TRIPS["hours"].sum(), cobia["kept"].sum() + cobia["released"].sum()]
    np.testing.assert_allclose(bins["trips"] @ bins[["effort", "catch"]], totals)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_fault_is_found_in_a_source_without_being_told_the_effort_or_the_catch(space, case):
    finished = space.cpue("explore", f"{case}.s")
    assert re.search(f"Warning: [^\n]*{CASES[case]}", finished.out), finished.out + finished.err


def test_the_zeros_of_a_wide_file_are_counted_by_species(space):
    space.cpue("explore", "skates-taken-for-trips.s")
    where, skates = "source = 'skates-taken-for-trips.s'", pd.read_csv(space.root / "skates-taken-for-trips/skates.csv")
    assert by_year(space, "source_columns", f"{where} and table_name = 'catch'")["zeros"].isna().all()
    positives = (skates["halibut"] > 0).groupby(skates["year"]).sum()
    assert by_year(space, "source_species", where)["trips"].tolist() == positives.tolist()


def test_a_name_that_is_neither_is_refused_with_the_nearest(space):
    finished = space.cpue("explore", "lgo")
    assert (finished.code, "log" in finished.err, "Traceback" in finished.err) == (2, True, False)


def test_the_paper_describes_the_fishery_without_the_year_of_two_vessels(space):
    assert space.cpue("run", "--direct", "cobia").code == 0
    page = " ".join((space.root / "reports" / "cobia.html").read_text(encoding="utf-8").split())
    shown = TRIPS.query("year < 2005").groupby("year")
    assert "Description of the fishery" in page
    _, fewest, _, most = sorted(shown.size())  # the smallest year covers the secret one
    assert f"From 2001 to 2004, the rules kept {fewest} to {most} trips a year" in page
    table = pd.read_csv(space.root / "reports" / "cobia" / "tables" / "fishery_years.csv")
    assert table["year"].tolist() == [2001, 2002, 2003, 2004]
    assert table[["entering_vessels", "leaving_vessels"]].isna().all(axis=None)
    assert table["effort_median"].tolist() == [float(f"{median:.2g}") for median in shown["hours"].median()]

"""The tables, time steps and strata of tests/cases/shapes, from their files to exports. They share one run."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from tests.flows.cases import CASES, merged
from tests.flows.helpers import ANALYSIS, QUICK, SOURCES, logbooks

pytestmark = pytest.mark.slow

NAMES = ("fishing-year", "index-by-area", "jabba-years", "no-trip-id", "rates-to-counts")
FISHING_YEARS = [0.5993, 1.5189, 0.7092, 1.1727]
TRIPS, CATCH = logbooks(2_400)
TRIPS.loc[0, "date"] = pd.NaT
TRIPS.loc[(TRIPS["area"] == "Cañón") & (TRIPS["date"].dt.year == 2003), "vessel_id"] = "BOAT999"
MEANS = {"method": "dick", "family": "gamma", "formula": "year"}  # its index is each step's mean CPUE
TIMES = {
    "quarters": {"step": "quarter"},
    "months_from_october": {"step": "month", "year_starts": 10},
    "quarters_from_may": {"step": "quarter", "year_starts": 5, "named_for": "end"},
}


def one_file(case, **trips):
    path = {"path": f"{case}.csv"}
    return {"trips": path | trips, "catch": path | {"layout": "wide", "species_columns": "cod"}}


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    sources = {
        "keyed": one_file("composite-id-list", key=["year", "station"]),
        "listed": one_file("composite-id-list", columns={"trip_id": ["year", "station"]}),
        "dropped": one_file("repeated-id", repeated_ids="drop"),
        "separate": one_file("repeated-id", repeated_ids="separate"),
        "quarter": one_file("year-quarter", columns={"year": "yy"}),
        "decimal": one_file("year-quarter", columns={"year": "yrqtr"}),
    }
    parts = TRIPS.dropna().assign(year=TRIPS["date"].dt.year, quarter=TRIPS["date"].dt.quarter).drop(columns="date")
    months = {"named": TRIPS["date"].dt.month_name(), "gappy": TRIPS["date"].dt.month.where(TRIPS.index % 5 > 0)}
    by_month = {name: {"trips": {"path": f"{name}.csv"}, "catch": {"path": "dated_catch.csv"}} for name in months}
    space = merged(
        tmp_path_factory.mktemp("shapes"), *(f"shapes/{name}" for name in NAMES), **SOURCES, **sources, **by_month
    )
    for case in ("composite-id-list", "repeated-id", "year-quarter"):
        space.write(f"{case}.csv", (CASES / "shapes" / case / "sets.csv").read_bytes())
    space.write("trips.csv", TRIPS)
    space.write("catch.csv", CATCH)
    space.write("dated_catch.csv", CATCH[CATCH["trip_id"].isin(parts["trip_id"])])
    for name, month in months.items():
        space.write(f"{name}.csv", parts.assign(month=month))
        space.analysis(name, **QUICK, source=name, time=TIMES["quarters"], years=[2002, 2004], model=MEANS)
    cod = QUICK | {"species": "cod", "catch": "amount", "factors": {}, "model": MEANS}
    quarterly = {"time": {"step": "quarter"}, "factors": {"cell": {"column": "cell"}}}
    quarterly["model"] = {"method": "glm", "family": "lognormal", "formula": "cell"}
    for name in sources:
        space.analysis(name, **cod | {"source": name} | (quarterly if name == "quarter" else {}))
    for name, time in TIMES.items():
        space.analysis(name, **QUICK, time=time, years=[2002, 2004], model=MEANS)
    regulations = {"harvest": "kept", "bag_limit": {"limit": 3}, "group_share": {"species": "gag"}}
    space.analysis(
        "everything",
        time=TIMES["quarters"],
        subset={"method": "stephens_maccall"},
        regulations=regulations,
        model={"method": "lo", "presence": "area", "positive": "area + (1|year:area)", "index_by": "area"},
        diagnostics={"retrospective_years": 1, "threshold_sensitivity": False},
    )
    space.analysis("areas", **QUICK, model=ANALYSIS["model"] | {"positive": "year * area", "index_by": "area"})
    time = "time: {year_starts: 11, named_for: end}"
    for source in ("dates", "both", "parts"):
        space.write(f"analyses/{source}.yml", f"extends: fishing-year.fy_both\nsource: fishing-year.{source}\n{time}")
    space.write("analyses/strata.yml", "extends: index-by-area.a\nmodel: {index_by: area}")
    space.run(code=2)
    return space


def sets(case):
    return pd.read_csv(CASES / "shapes" / case / "sets.csv")


def exported(space, *arguments):
    finished = space.cpue("export", *arguments)
    assert finished.code == 0, finished.err
    return finished.out


def ss3(space, *arguments):
    return np.loadtxt(io.StringIO(exported(space, *arguments, "--format", "ss3")))[:-1]


def test_what_cannot_be_read_points_to_the_key_that_reads_it(space):
    failed = dict(space.query("select analysis, message from results.runs where status = 'failed'").to_numpy())
    hints = {"listed": "`key`", "decimal": "`time`"}
    hints |= {f"fishing-year.fy_{name}": "`time`" for name in ("derived", "factor")}
    assert set(failed) == set(hints)
    assert all(hint in failed[name] for name, hint in hints.items())
    labelled, numbered = (space.shown(f"fishing-year.fy_{name}") for name in ("label", "parts"))
    assert labelled["index_value"].tolist() == pytest.approx(numbered["index_value"].tolist())  # 2015/16 is a year


@pytest.mark.parametrize(("name", "case"), [("keyed", "composite-id-list"), ("separate", "repeated-id")])
def test_every_row_is_a_trip(space, name, case):
    means = sets(case).eval("cpue = cod / hours").groupby("year")["cpue"].agg(["size", "mean"])
    np.testing.assert_allclose(space.shown(name)[["trips", "index_value"]], means, rtol=1e-6)


def test_a_table_without_an_id_has_a_trip_for_each_row(space):
    assert space.shown("no-trip-id.a")["trips"].sum() == 24


def test_repeated_ids_are_dropped_by_a_counted_rule(space):
    rule = space.query("from marts.filter_summary where analysis = 'dropped' and kind = 'repeated_ids'")
    assert rule[["trips_before", "trips_dropped"]].to_numpy().tolist() == [[25, 2]]
    rest = sets("repeated-id").query("trip_id != 2").eval("cpue = cod / hours")
    np.testing.assert_allclose(space.shown("dropped")["index_value"], rest.groupby("year")["cpue"].mean(), rtol=1e-6)


def test_rates_become_counts(space):
    trips = space.query("from marts.analysis_trips where analysis = 'rates-to-counts.a' order by trip_id::int")
    assert trips["catch"].tolist() == sets("rates-to-counts").eval("cod * hours").round().tolist()


@pytest.mark.parametrize("name", ["fishing-year.fy_parts", "fishing-year.fy_both", "dates", "both", "parts"])
def test_a_fishing_year_crosses_new_year_and_closures_keep_their_dates(space, name):
    index = space.shown(name)
    assert index[["year", "trips"]].to_numpy().T.tolist() == [[2016, 2017, 2018, 2019], [100, 48, 100, 100]]
    np.testing.assert_allclose(index["relative_index"], FISHING_YEARS, atol=6e-5)


def test_a_column_of_quarters_gives_twelve_rows_with_true_years_and_middle_months(space):
    means = np.exp(np.log(sets("year-quarter").set_index(["yy", "quarter"])["cod"]).groupby(level=[0, 1]).mean())
    expected = [[year, 3 * quarter - 1, 1, value / means.mean()] for (year, quarter), value in means.items()]
    assert len(expected) == 12
    np.testing.assert_allclose(ss3(space, "quarter")[:, :4], expected, rtol=1e-5)


@pytest.mark.parametrize("name", TIMES)
def test_steps_equal_those_of_dates_shifted_in_pandas(space, name):
    time, fish = TIMES[name], CATCH.query("species == 'COBIA'").set_index("trip_id").eval("kept + released")
    shifted = TRIPS["date"] - pd.DateOffset(months=time.get("year_starts", 1) - 1)
    year = shifted.dt.year + (time.get("named_for") == "end")
    cpue = (TRIPS["trip_id"].map(fish).fillna(0) / TRIPS["hours"])[year.between(2002, 2004)]
    expected = (
        cpue.groupby([year.rename("year"), getattr(shifted.dt, time["step"])]).agg(["size", "mean"]).reset_index()
    )
    np.testing.assert_allclose(space.shown(name)[["year", "period", "trips", "index_value"]], expected, rtol=1e-6)
    marts = space.query(f"select year, period, trips from marts.annual_catch where analysis = '{name}' order by all")
    np.testing.assert_array_equal(marts, expected.iloc[:, :3])


@pytest.mark.parametrize("name", ["named", "gappy"])
def test_a_month_may_be_a_name_and_a_quarter_stands_in_for_a_missing_one(space, name):
    columns = ["year", "period", "trips", "index_value"]
    pd.testing.assert_frame_equal(space.shown(name)[columns], space.shown("quarters")[columns])


def test_strata_are_six_rows_and_a_fleet_each(space):
    strata, cells = space.shown("strata", "--strata"), sets("index-by-area").groupby(["area", "year"])
    np.testing.assert_array_equal(strata["trips"], cells.size())
    assert strata.groupby("stratum")["relative_index"].mean().tolist() == pytest.approx([1, 1])
    assert "south" in space.cpue("show", "strata").out
    rows = ss3(space, "strata", "--fleet", "4")
    assert rows[:, 2].tolist() == [4] * 3 + [5] * 3
    np.testing.assert_allclose(
        rows[:, 3:], np.c_[strata["relative_index"], np.log1p(strata["cv"] ** 2) ** 0.5], rtol=1e-7
    )
    np.testing.assert_allclose(
        ss3(space, "strata", "--no-strata")[:, 3], space.shown("strata")["relative_index"], rtol=1e-7
    )
    assert exported(space, "strata", "--format", "jabba").startswith("year,strata_north,strata_south\n")


def test_a_stratums_year_of_one_vessel_is_withheld(space):
    rows = pd.read_csv(io.StringIO(exported(space, "areas", "--format", "csv")))
    hidden = rows[rows["is_withheld"]]
    assert hidden[["stratum", "year"]].to_numpy().tolist() == [["Cañón", 2003], ["North", 2003]]  # the second covers it
    assert hidden[["trips", "nominal_cpue", "index_value"]].isna().all(axis=None)


@pytest.mark.parametrize(("flag", "first", "last"), [([], 2005, 2016), (["--years", "2012", "2020"], 2012, 2020)])
def test_jabba_gets_a_row_for_each_year_of_the_assessment(space, flag, first, last):
    name = "jabba-years.swordfish"
    for text in exported(space, name, "--format", "jabba", *flag).split("\n\n"):
        table = pd.read_csv(io.StringIO(text), index_col="year")[name]
        assert table.index.tolist() == list(range(first, last + 1))
        assert table.dropna().index.tolist() == list(range(max(first, 2010), 2016))


def test_years_cut_without_rescaling_and_pad_a_table(space):
    np.testing.assert_array_equal(ss3(space, "quarter", "--years", "2002", "2009"), ss3(space, "quarter")[4:])
    rows = pd.read_csv(io.StringIO(exported(space, "quarter", "--format", "csv", "--years", "2000", "2001")))
    assert rows["index_value"].isna().tolist() == [True] * 4 + [False] * 4
    assert not rows["is_withheld"].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["export", "quarter", "--format", "bam"], "BAM takes one value a year"),
        (["export", "quarter", "--format", "jabba"], "JABBA takes one value a year"),
        (["export", "quarter", "--format", "ss3", "--month", "6"], "Leave out --month"),
        (["export", "quarter", "--format", "ss3", "--years", "1990", "1995"], "has no value from 1990 to 1995"),
        (["export", "quarter", "--format", "ss3", "--years", "2003", "2001"], "first year and then the last"),
        (["compare", "quarters", "areas"], "differ in `time`"),
        (["compare", "quarters", "quarters_from_may"], "differ in `time`"),
        (["show", "quarters", "--strata"], "has no strata"),
    ],
)
def test_a_mistake_gets_its_remedy(space, arguments, message):
    finished = space.cpue(*arguments)
    assert finished.code == 2
    assert message in finished.err


def test_quarters_are_compared_and_reported_with_their_strata(space):
    scaled = pd.DataFrame(json.loads(space.cpue("compare", "quarters", "everything", "--format", "json").out))
    assert scaled.dropna()["quarters"].tolist() == pytest.approx(space.shown("quarters")["relative_index"].tolist())
    assert scaled["period"].tolist() == [1, 2, 3, 4] * 5
    finished = space.cpue("run", "everything", "--direct")
    assert finished.code == 0, finished.err
    page = (space.root / "reports" / "everything.html").read_text(encoding="utf-8")
    for text in ("2004Q3", "The index for area North", "a value for each quarter", "The index for each level of area"):
        assert text in page
    assert "BOAT999" not in page

"""Small workspaces in which a withheld figure could follow from those released."""

import io
import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest

from flows.disclosure.bases import BASES, FOR_THE_ANALYST, MART_BASES, NEVER_SHARED
from flows.disclosure.gate import Gate
from flows.disclosure.primary import HIDDEN
from flows.warehouse.result_tables import RESULT_TABLES
from flows.workspace.confidentiality import Policy
from tests.flows.cases import CASES, merged
from tests.flows.helpers import existing

pytestmark = pytest.mark.slow

YEAR, STRATUM, VESSEL = "year-from-relative-cv.a", "stratum-from-whole-index.a", "vessel-from-alternative.a"
MONTH, QUARTERS, CSV = "trend-with-withheld-month.a", "ss3-quarters-fishing-fleet.a", "csv-ignores-value.a"


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    leaks = [f"leaks/{name[:-2]}" for name in (YEAR, STRATUM, VESSEL, CSV)]
    space = merged(tmp_path_factory.mktemp("leaks"), *leaks, f"numbers/{MONTH[:-2]}", f"outside/{QUARTERS[:-2]}")
    space.write("analyses/small.yml", {"extends": VESSEL, "filters": [{"keep": "length_m < 24"}]})
    space.write("analyses/renamed.yml", {"extends": VESSEL, "title": "The same trips"})
    additive = {"model": {"formula": "year + area", "index_by": None}, "diagnostics": {"step_plots": True}}
    space.write("analyses/additive.yml", {"extends": STRATUM} | additive)
    space.run()
    return space


def released(space, name, is_confidential=False):
    with duckdb.connect(str(space.root / "warehouse.duckdb"), read_only=True) as db:
        tables = Gate(db, Policy(), is_confidential).everything(name).tables
    return {table: pd.DataFrame(rows) for table, rows in tables.items()}


def exported(space, name, *options):
    return pd.read_csv(io.StringIO(space.cpue("export", name, "--format", "csv", *options).out))


@pytest.mark.parametrize(("name", "table"), [(CSV, "indices"), (STRATUM, "stratum_indices"), (STRATUM, "indices")])
def test_an_export_has_just_what_the_report_has(space, name, table):
    export = exported(space, name, *["--no-strata"] * (table == "indices"))
    report = released(space, name)[table]
    numbers = export.select_dtypes("number").columns
    np.testing.assert_allclose(export[numbers], report[numbers].astype(float))
    assert export[numbers].isna().any(axis=None)
    assert export["relative_index"].mean() == pytest.approx(1)


def test_relative_cv_is_of_the_index_over_its_mean_of_the_years_shown(space):
    """The years are independent Poisson counts, so the variance of ln index is one over the catch."""
    years = pd.read_csv(CASES / "leaks" / YEAR[:-2] / "trips.csv").query("year != 2004").groupby("year").sum()
    variance, share = 1 / years["COD"], (years["COD"] / years["hours"]) / (years["COD"] / years["hours"]).sum()
    expected = np.sqrt(np.expm1(variance * (1 - 2 * share) + (variance * share**2).sum()))
    shown = released(space, YEAR)["indices"].set_index("year")["relative_cv"].dropna()
    np.testing.assert_allclose(shown, expected, atol=6e-4)
    lines = space.cpue("export", YEAR, "--format", "ss3", "--cv", "relative_cv").out
    np.testing.assert_allclose(np.loadtxt(io.StringIO(lines))[:-1, 4], np.sqrt(np.log1p(shown**2)), rtol=1e-6)


def test_a_withheld_stratum_takes_a_second_along_with_all_that_gives_that_back(space):
    tables = released(space, STRATUM)
    strata, cells = (tables[table].query("year == 2003") for table in ("stratum_indices", "sample_sizes"))
    assert (strata["index_value"].count(), strata["relative_index"].count(), cells["nominal_cpue"].count()) == (1, 1, 1)
    assert tables["stratum_indices"].query("year != 2003")["index_value"].notna().all()
    assert tables["indices"]["index_value"].notna().all()
    assert tables["coefficients"].empty


def test_an_alternative_that_differs_by_one_vessel_is_withheld(space):
    tables = released(space, VESSEL)
    assert tables["alternative_indices"].empty
    assert tables["alternatives"][["trips", "largest_change", "trend", "trend_change", "year"]].isna().all(axis=None)
    assert not tables["checks"].query("check_name == 'alternatives'")["detail"].str.contains(r"\d", na=False).any()
    whole = released(space, VESSEL, is_confidential=True)["alternatives"]
    assert whole[["trips", "differing_vessels", "differing_share"]].to_numpy().tolist() == [[240, 1, 1]]


def test_two_analyses_that_differ_by_one_vessel_draw_a_warning_and_are_not_set_side_by_side(space):
    warning = f"the trips of {VESSEL} and small differ by those of fewer than three vessels, in 2004"
    assert warning in space.cpue("export", VESSEL, "small", "--format", "jabba").err
    assert "differ by" not in space.cpue("export", VESSEL, "renamed", "--format", "jabba").err
    with duckdb.connect(str(space.root / "warehouse.duckdb"), read_only=True) as db:
        first, second = Gate(db, Policy()).side_by_side([VESSEL, "small"])
    assert (first.withheld_values(), second.withheld_values()) == (0, 1)


def test_a_revision_of_one_vessels_data_is_not_shown_beside_the_previous_run(space, tmp_path):
    copy = existing(shutil.copytree(space.root, tmp_path / "copy"))
    trips = pd.read_csv(path := copy.root / VESSEL[:-2] / "trips.csv")
    trips["COD"] += 5 * ((trips["vessel_id"] == "V1") & (trips["year"] == 2002) | (trips["year"] == 2003))
    trips.to_csv(path, index=False)
    copy.run(VESSEL)
    changes = released(copy, VESSEL)["index_changes"]
    assert set(trips["year"]) - set(changes["year"]) == {2002}
    assert changes["previous_relative_index"].sum() == pytest.approx(changes["relative_index"].sum())


def test_a_trend_over_the_months_shown_is_by_the_calendar(space):
    """From R's glm.nb, and lm of ln index on year + month / 12."""
    assert released(space, MONTH)["alternatives"]["trend"].tolist() == pytest.approx([-0.0677], abs=5e-5)


def test_stock_synthesis_can_be_told_to_keep_a_fishing_fleets_months(space):
    plain, kept = (space.cpue("export", QUARTERS, "--format", "ss3", *flag) for flag in ([], ["--fishing-fleet"]))
    months = [np.loadtxt(io.StringIO(export.out))[:4, 1].tolist() for export in (plain, kept)]
    assert months == [[2, 5, 8, 11], [1002, 1005, 1008, 1011]]
    assert ("--fishing-fleet" in plain.err, "--fishing-fleet" in kept.err) == (True, False)
    assert " 1003.25 " in space.cpue("export", YEAR, "--format", "ss3", "--month", "3.25", "--fishing-fleet").out


def test_every_table_and_column_declares_its_basis(space):
    assert {*BASES, *FOR_THE_ANALYST} == {*RESULT_TABLES, *MART_BASES}
    for table, basis in BASES.items():
        stored = space.query(f"from {'marts' if table in MART_BASES else 'results'}.{table} limit 0").columns
        assert set(stored) - set(NEVER_SHARED) <= basis.columns, table
        assert not basis.columns & set(NEVER_SHARED)


def test_a_column_that_has_not_does_not_pass(space, tmp_path):
    with duckdb.connect(shutil.copy(space.root / "warehouse.duckdb", tmp_path)) as db:
        db.execute("alter table results.index_history add column skipper text default 'a name'")
        db.execute("alter table marts.annual_catch add column skipper text default 'a name'")
        releases = [Gate(db, Policy()).index(QUARTERS), Gate(db, Policy()).everything(QUARTERS)]
    columns = {column for release in releases for rows in release.tables.values() for row in rows for column in row}
    assert {"skipper", "largest_share", "index_value", HIDDEN} & columns == {"index_value", HIDDEN}
    assert "filters" not in releases[1].published.settings


def digits(numbers):
    return max(len(f"{abs(number):.12e}".split("e")[0].replace(".", "").rstrip("0")) for number in numbers.dropna())


@pytest.mark.parametrize("name", [STRATUM, "additive"])
def test_other_means_of_a_year_with_a_secret_cell_are_rounded(space, name):
    """With the index, each is a second equation in the secret cell and the one that covers it."""
    tables, whole = released(space, name), released(space, name, is_confidential=True)
    total, nominal = (tables[table].set_index("year").loc[2003] for table in ("annual_catch", "indices"))
    assert pd.isna(total["catch"]) or digits(total[["catch"]]) <= 2
    assert digits(tables["sample_sizes"]["nominal_cpue"]) == 2 < digits(whole["sample_sizes"]["nominal_cpue"])
    if name == STRATUM:
        assert pd.isna(nominal["nominal_cpue"])
    else:
        effects = tables["effects"].query("term == 'area'")["effect"]
        assert (len(effects), (effects == effects.round(2)).all()) == (3, True)
        assert digits(tables["refit_indices"].query("year == 2003")["relative_index"]) <= 2
    assert tables["indices"]["index_value"].tolist() == whole["indices"]["index_value"].tolist()


def test_what_year_explains_is_rounded_where_a_year_is_withheld(space):
    shown, whole = (released(space, YEAR, flag)["deviance_explained"].set_index("step") for flag in (False, True))
    for step, column in ((0, "residual_deviance"), (1, "deviance"), (1, "share_explained")):
        assert shown[column][step] == float(f"{whole[column][step]:.2g}") != whole[column][step]

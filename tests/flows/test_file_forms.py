"""The same trips must load the same however they were saved."""

import gzip
import shutil
import warnings

import duckdb
import pandas as pd
import pyreadstat
import pytest
import xlwt

from tests.flows.helpers import Space, logbooks
from tests.paths import ROOT

TRIPS, CATCH = logbooks(60)
TEXT = TRIPS.to_csv(index=False, lineterminator="\n")


def loaded(root, trips=None, catch=None, files=None):
    sources = {"log": {"trips": {"path": "trips.csv"} | (trips or {}), "catch": {"path": "catch.csv"} | (catch or {})}}
    space = Space(root, TRIPS, CATCH, sources)
    for name, content in (files or {}).items():
        space.write(name, content)
    db, result = space.load()
    assert not result.all_problems
    source = result.sources["log"]
    columns = "trip_id, date::date, year::int, month::int, vessel_id, lower(area), hours, hooks::double"
    return (
        db.execute(f"select {columns} from {source.trips.relation} order by all").fetchall(),
        db.execute(f"select trip_id, species, kept::double from {source.catch.relation} order by all").fetchall(),
    )


EXPECTED = (
    [
        (t.trip_id, t.date.date(), t.date.year, t.date.month, t.vessel_id, t.area.lower(), t.hours, t.hooks)
        for t in TRIPS.itertuples()
    ],
    sorted((c.trip_id, c.species, c.kept) for c in CATCH.itertuples()),
)


def dated(form):
    return TRIPS.assign(date=TRIPS["date"].map(form))


TEXT_FORMS = {
    "plain": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "windows-1252": TEXT.encode("cp1252"),
    "windows lines": TEXT.replace("\n", "\r\n"),
    "old mac lines": TEXT.replace("\n", "\r"),
    "mixed lines": TEXT.replace("\n", "\r\n", 20),
    "gzip": gzip.compress(TEXT.encode()),
    "tabs": TRIPS.to_csv(index=False, sep="\t"),
    "semicolons and decimal commas": TRIPS.to_csv(index=False, sep=";", decimal=","),
    "thousands": TRIPS.assign(hooks=TRIPS["hooks"].map("{:,}".format)),
    "european thousands": TRIPS.assign(hooks=TRIPS["hooks"].map("{:,}".format).str.replace(",", ".")).to_csv(
        index=False, sep=";", decimal=","
    ),
    "spaced thousands": TRIPS.assign(hooks=TRIPS["hooks"].map("{:,}".format).str.replace(",", "\u00a0")),
    "titles": 'Logbook export, all areas\n"Made 3/1/2024\n\n' + TEXT,
    "empty rows": TEXT.replace("\nT00007", "\n\n,,,,,\nT00007") + ",,,,,\n\n",
    "a row of separators": TEXT + ",,,,,\n",
    "empty columns": TEXT.replace("\n", ",,\n"),
    "empty columns below the header": TEXT.replace("\n", ",\n").replace("hooks,", "hooks"),
    "spaces": TEXT.replace(",", " , "),
    "upper-case header": TRIPS.rename(columns=str.upper),
    "mixed-case values": TRIPS.assign(
        area=[area.upper() if number % 3 else area for number, area in enumerate(TRIPS["area"])]
    ),
    "row names": TRIPS.to_csv(),
    "american dates": dated(lambda day: f"{day.month}/{day.day}/{day.year}"),
    "two-digit years": dated(lambda day: f"{day:%m/%d/%y}"),
    "european dates": dated(lambda day: f"{day:%d.%m.%Y}"),
    "sas dates": dated(lambda day: f"{day:%d%b%Y}".upper()),
    "sas datetimes": dated(lambda day: f"{day:%d%b%Y}:23:59:00".upper()),
    "compact dates": dated(lambda day: f"{day:%Y%m%d}"),
    "times": dated(lambda day: f"{day:%Y-%m-%d}T23:30:00-05:00"),
    "american times": dated(lambda day: f"{day:%m/%d/%Y} 1:05 PM"),
    "excel serials": dated(lambda day: (day - pd.Timestamp("1899-12-30")).days + 0.75),
    "sas serials": dated(lambda day: (day - pd.Timestamp("1960-01-01")).days),
    "date parts": TRIPS.assign(year=TRIPS["date"].dt.year, month=TRIPS["date"].dt.month, day=TRIPS["date"].dt.day).drop(
        columns="date"
    ),
}


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text(tmp_path, form):
    assert loaded(tmp_path / "O'Neil {2024} [final]", files={"trips.csv": TEXT_FORMS[form]}) == EXPECTED


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("trips")
    for row, cells in enumerate([list(frame), *frame.astype(object).to_numpy()]):
        for column, value in enumerate(cells):
            sheet.write(
                row,
                column,
                value,
                xlwt.easyxf(num_format_str="YYYY-MM-DD" if isinstance(value, pd.Timestamp) else "General"),
            )
    book.save(path)


def write_xlsx(frame, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Read me": ["notes"]}).to_excel(book, sheet_name="cover", index=False)
        frame.to_excel(book, sheet_name="data", index=False, startrow=2, startcol=1)


def from_r(_frame, path):
    """These hold TRIPS: see tests/fixtures/README.md."""
    shutil.copy(ROOT / "tests" / "fixtures" / f"simulated_trips{path.suffix}", path)


WRITERS = {
    "xlsx": write_xlsx,
    "xls": write_xls,
    "parquet": lambda frame, path: duckdb.from_df(frame.astype({"hooks": float})).write_parquet(str(path)),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
    "sas7bdat": from_r,
    "rds": from_r,
    "RData": from_r,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_binary_formats_whole_and_truncated(tmp_path, suffix):
    path = tmp_path / f"trips.{suffix}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        WRITERS[suffix](TRIPS, path)
    assert loaded(tmp_path, {"path": path.name}) == EXPECTED
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3 | 1])
    assert (
        "truncated"
        in Space(tmp_path, sources={"log": {"trips": {"path": path.name}, "catch": {"path": "catch.csv"}}}).problems()
    )


def test_yearly_files_may_differ_in_order_case_and_form(tmp_path):
    early, late = TRIPS[:58], TRIPS[58:].assign(date=lambda trips: trips["date"].dt.strftime("%Y%m%d"))
    files = {
        "t_1.csv": early.rename(columns={"trip_id": "Schedule"}),
        "t_2.csv": late.iloc[:, ::-1].rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False),
    }
    assert (
        loaded(tmp_path, {"path": "t_*.csv", "columns": {"trip_id": ["schedule", "trip_id"]}}, files=files) == EXPECTED
    )


def test_species_match_whatever_their_case_and_spaces(tmp_path):
    messy = CATCH.assign(
        species=[f" {name.title()} " if number % 2 else name for number, name in enumerate(CATCH["species"])]
    )
    assert loaded(tmp_path, files={"catch.csv": messy}) == EXPECTED


@pytest.mark.parametrize("amounts", [{}, {"amounts": ["kept", "released"]}])
def test_trips_and_catch_in_one_long_file(tmp_path, amounts):
    both = TRIPS.merge(CATCH, how="left")
    assert both["species"].isna().any()
    assert loaded(tmp_path, catch={"path": "trips.csv"} | amounts, files={"trips.csv": both}) == EXPECTED


def test_wide_catch_alone_or_with_the_trips(tmp_path):
    wide = CATCH.pivot(index="trip_id", columns="species", values="kept").reset_index()
    settings = {"layout": "wide", "blank_is_zero": True}

    def load(name, catch, files):
        space = Space(
            tmp_path / name,
            TRIPS,
            CATCH,
            {"log": {"trips": {"path": "trips.csv"}, "catch": settings | catch}},
            cobia={"catch": "amount"},
        )
        for file, content in files.items():
            space.write(file, content)
        db, result = space.load()
        assert not result.all_problems
        source = result.sources["log"]
        assert "gag" not in source.trips.columns
        return db.execute(
            f"select trip_id, species, amount from {source.catch.relation} where amount <> 0 order by all"
        ).fetchall()

    assert load("alone", {"path": "catch.csv"}, {"catch.csv": wide}) == EXPECTED[1]
    together = {"path": "trips.csv", "species_columns": ["Cobia", "Gag", "Scup"]}
    assert load("together", together, {"trips.csv": TRIPS.merge(wide, how="left")}) == EXPECTED[1]


def test_types_come_from_the_whole_file_and_ids_stay_text(tmp_path):
    rows = [f"{number},2001,{number % 7},4,NA" for number in range(30_000)] + ['00123,2002,"7, 8",4.5,.', "A1,2002,8,,"]
    space = Space(
        tmp_path,
        "trip_id,year,area,hours,depth\n" + "\n".join(rows) + "\n",
        "trip_id,species,kept,released\n123,cobia,1,0\n",
    )
    db, result = space.load()
    trips = result.sources["log"].trips
    assert [trips.columns[name].type for name in ("trip_id", "area", "hours")] == ["VARCHAR", "VARCHAR", "DOUBLE"]
    assert db.execute(f"select count(distinct trip_id), sum(hours), count(depth) from {trips.relation}").fetchall() == [
        (30_002, 120_004.5, 0)
    ]

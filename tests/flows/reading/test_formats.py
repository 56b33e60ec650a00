"""What R, SAS, Arrow and spreadsheets hold is read as they would show it."""

import struct
import zipfile
from datetime import datetime, time, timedelta

import duckdb
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from flows.intake.formats.error_cells import error_cells
from flows.intake.tables.reading import read_table
from flows.workspace.sources import FileSettings
from tests.flows.reading.support import CASES, Read


@pytest.fixture
def read(tmp_path):
    """A file's columns as text, whether or not it has what trips need."""
    db = duckdb.connect()

    def read(path, **settings):
        table = read_table(
            db, {"file": CASES / path}, FileSettings(path="file", **settings), ["trip_id"], tmp_path, lambda _: {}
        )
        found = db.execute(f"select columns(*)::varchar from (from ({table.query}) order by _row)")
        names = [column[0] for column in found.description]
        return dict(zip(names, map(list, zip(*found.fetchall(), strict=True)), strict=True))

    return read


@pytest.mark.parametrize(
    ("path", "settings", "expected"),
    [
        ("r-types/idate.rds", {}, {"date": ["2010-01-01", None]}),
        ("r-types/posix_int.rds", {}, {"date": ["2010-01-01", None]}),
        ("r-types/int64.rds", {}, {"kept": ["3", "0", None], "vessel_id": ["30000000001", "30000000002", None]}),
        ("r-types/native_cp1252.rds", {}, {"vessel": ["Señorita", "María"]}),
        ("r-types/posixlt.rds", {}, {"date": ["2010-01-01", "2010-06-01"]}),
        ("r-types/sf.rds", {}, {"lon": ["1", "2"], "lat": ["3", "4"]}),
        ("r-types/scaled.rds", {}, {"z": ["-0.8728715609439696", "-0.21821789023599247", "1.0910894511799618"]}),
        ("r-types/addna.rds", {}, {"f": ["a", None]}),
        ("r-types/workspace.RData", {}, {"x": ["1", "2", "4"]}),
        ("r-types/withglm.RData", {}, {"x": ["1", "2", "4"]}),
        ("r-more/crowded.RData", {}, {"year": ["2010"] * 3}),
        ("r-more/list.rds", {"sheet": "catch"}, {"trip_id": ["1", "2"]}),
        ("r-more/columns.rds", {"timezone": "UTC"}, {"zoned": ["2010-01-01 01:30:00", "2010-07-02 03:30:00", None]}),
        ("xpt/enc.xpt", {"encoding": "latin-1"}, {"vessel": ["Señorita", "Maria"]}),
        ("xpt/enc.xpt", {}, {"vessel": ["Señorita", "Maria"]}),
        ("xpt/two.xpt", {"sheet": "trips"}, {"hours": ["4", "5", "6"]}),
        ("xpt/two.xpt", {"sheet": "catch"}, {"kept": ["7", "8"], "rel": ["1", "0"]}),
        ("xpt/time.xpt", {}, {"soak": ["30:00:00", "06:00:00"], "d2": ["2010-01-01", "2010-01-02"]}),
        ("decimal-on-binary/num.xlsx", {"decimal": "comma"}, {"lbs": ["1.125", "12.375", "7.0"]}),
        (
            "arrow/trips.parquet",
            {"decimal": "comma", "missing": [-9.9]},
            {
                "date": ["2010-01-01 00:30:00", None],
                "offset": ["2009-12-31 20:00:00", None],
                "soak": ["30:00:00", "01:30:00"],
                "hours": ["1.125", None],
            },
        ),
    ],
)
def test_files_of_other_programs(read, path, settings, expected):
    columns = read(path, **settings)
    assert {name: columns[name] for name in expected} == expected


@pytest.mark.parametrize("name", ["columns.rds", "ascii.rds", "version2.rds"])
def test_r_column_classes(read, name):
    expected = {
        "zoned": ["2009-12-31 20:30:00", "2010-07-01 23:30:00", None],
        "soak": ["90", "30", None],
        "set": ["05:30:00", "23:00:01", None],
        "deferred": ["7", None, "100000"],
        "sorted": ["1.125", "2.0", "3.5"],
        "flag": ["true", None, "false"],
        "name": ["Señorita", 'a "b"? c', None],
        "labelled": ["1", "2", None],
        "pair.b": ["4", "5", "6"],
        "nested.x": ["p", "q", "r"],
        "listed": ["1", None, "3"],
    } | ({} if name == "ascii.rds" else {"big": ["-1", "9007199254", None]})  # text cannot hold an integer64's bits
    columns = read(f"r-more/{name}", decimal="comma")
    assert {name: columns[name] for name in expected} == expected


def test_an_odd_r_column_stops_only_what_uses_it(tmp_path):
    assert not Read(tmp_path, CASES / "r-more/columns.rds").problems
    assert (
        "column ragged: this is not one value a row"
        in Read(tmp_path, CASES / "r-more/columns.rds", effort="ragged").problems
    )


def test_a_transport_file_of_two_needs_a_choice(tmp_path):
    assert (
        "more than one data set (TRIPS, CATCH). Say which with `sheet`"
        in Read(tmp_path, CASES / "xpt/two.xpt").problems
    )


def test_sas_formats(tmp_path, read):
    moment = (datetime(2001, 3, 17, 12, 43) - datetime(1960, 1, 1)).total_seconds()
    frame = pd.DataFrame({"trip_id": [1.0], "at": [moment], "set": [19_800.0], "soak": [91_800.0], "cost": [1.125]})
    formats = {"at": "E8601DT19.", "set": "TOD8.", "soak": "HHMM5.", "cost": "COMMAX8.3"}
    pyreadstat.write_xport(frame, str(tmp_path / "a.xpt"), variable_format=formats)
    columns = read(tmp_path / "a.xpt", decimal="comma")
    assert [columns[name][0] for name in formats] == ["2001-03-17 12:43:00", "05:30:00", "25:30:00", "1.125"]


def workbook(path, *rows, formats=()):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("data")
    for row in rows:
        sheet.append(row)
    for cell, form in dict(formats).items():
        sheet[cell].number_format = form
    book.save(path)
    return path


def test_excel_times(tmp_path, read):
    path = workbook(
        tmp_path / "a.xlsx",
        ["trip_id", "at", "set", "soak", "wrapped"],
        [1, datetime(2010, 12, 31, 23, 30), time(5, 30), timedelta(hours=30), 1.25],
        [2, datetime(2011, 1, 1), time(0, 0), timedelta(hours=6), 0.25],
        formats={"E2": "h:mm", "E3": "h:mm"},
    )
    columns = read(path)
    assert columns["at"] == ["2010-12-31 23:30:00", "2011-01-01 00:00:00"]
    assert columns["set"] == ["05:30:00", "00:00:00"]
    assert columns["soak"] == columns["wrapped"] == ["30:00:00", "06:00:00"]


def write_xlsx(path):
    workbook(path, ["trip_id", "species", "n", "other"], [1, "cod", 2, 1], [1, "gag", 1, "#DIV/0!"])


def write_xls(path):
    book = xlwt.Workbook()
    book.add_sheet("notes")
    sheet = book.add_sheet("data")
    for row, cells in enumerate([["trip_id", "species", "n", "other"], [1, "cod", 2, 1], [1, "gag", 1]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.row(2).set_cell_error(3, 0x07)
    book.save(path)


def write_ods(path):
    def row(*cells, more=""):
        text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        return f"<table:table-row>{''.join(map(text.format, cells))}{more}</table:table-row>"

    error = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
        'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
    )
    rows = row("trip_id", "species", "n", "other") + row(1, "cod", 2, 1) + row(1, "gag", 1, more=error)
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="data">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


@pytest.mark.parametrize(("suffix", "write"), [("xlsx", write_xlsx), ("xls", write_xls), ("ods", write_ods)])
def test_an_error_cell_is_refused_where_it_is_used(tmp_path, suffix, write):
    write(path := tmp_path / f"catch.{suffix}")
    tables = (tmp_path, "trip_id,year\n1,2010\n", path, {}, {"blank_is_zero": True})
    assert not Read(*tables).problems
    assert "row 3, column other: '#DIV/0!' is a spreadsheet error" in Read(*tables, catch_sql="other").problems


def test_error_cells_of_a_binary_workbook(tmp_path):
    """The records are as [MS-XLSB] gives them: BrtBundleSh, BrtRowHdr and BrtCellError."""
    sheet = struct.pack("<III", 0, 1, 2) + "r1".encode("utf-16-le")
    with zipfile.ZipFile(path := tmp_path / "a.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", bytes([0x9C, 0x01, len(sheet)]) + sheet)
        archive.writestr("xl/_rels/workbook.bin.rels", '<all><one Id="r1" Target="worksheets/sheet1.bin"/></all>')
        archive.writestr("xl/worksheets/sheet1.bin", struct.pack("<BBIBBIIB", 0, 4, 6, 3, 9, 2, 0, 0x17))
    assert list(error_cells(path, 0)) == [(6, 2, "#REF!")]


def test_a_formula_that_was_never_worked_out_is_not_a_blank(tmp_path):
    path = workbook(tmp_path / "catch.xlsx", ["trip_id", "species", "n"], [1, "cod", "=1+1"])
    assert "row 2, column n: '#NOT CALCULATED!'" in Read(tmp_path, "trip_id,year\n1,2010\n", path).problems


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("line_break_in_cell.xlsx", ""),
        ("total_row.csv", "total_row.csv, row 32 is a total, and was left out."),
        ("units_row.csv", "units_row.csv, row 2 holds units, not data, and was left out."),
        ("thousands_points.xlsx", "read with a decimal comma. Set `decimal`"),
    ],
)
def test_spreadsheet_habits(tmp_path, name, note):
    clean = pd.read_csv(CASES / "spreadsheet-habits/clean.csv")
    found = Read(tmp_path, CASES / "spreadsheet-habits" / name, effort="hooks * hours")
    assert found.column("date") == list(clean["date"])
    for column in ("hours", "hooks", "depth", "longitude"):
        assert list(map(float, found.column(column))) == pytest.approx(list(clean[column]))
    assert note in found.notes
    assert bool(note) == bool(found.notes)

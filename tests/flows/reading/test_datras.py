import random

import pytest

from tests.flows.helpers import existing
from tests.flows.reading.support import Read
from tests.flows.test_init import Draft
from tests.paths import ROOT

PATH = ROOT / "tests/cases/intake/datras-exchange/exchange.csv"
LINES = PATH.read_text().splitlines()
HH, HL = LINES[:13], LINES[13:47]
COD_PER_HOUR = [40, 24, 54, 22, 70, 24, 0, 20, 6, 12, 0]
NEWER = {
    "RecordType": "RecordHeader",
    "Ship": "Platform",
    "StNo": "StationName",
    "HaulNo": "HaulNumber",
    "HaulDur": "HaulDuration",
    "HaulVal": "HaulValidity",
    "SubFactor": "SubsamplingFactor",
    "HLNoAtLngt": "NumberAtLength",
    "Valid_Aphia": "ValidAphiaID",
}


def survey(root, hauls=HH, catch=HL, **analysis):
    texts = ("\n".join(lines) + "\n" for lines in (hauls, catch))
    analysis = {"species": "126436", "catch_sql": "number", "effort": "hours"} | analysis
    return Read(root, *texts, more={"format": "datras"}, **analysis)


def cod(read, amount="number / hours"):
    source = read.loaded.sources["log"]
    query = f"""
        select if(species is null, 0, {amount}) from {source.trips.relation}
        left join (from {source.catch.relation} where species = '126436') using (trip_id)
        where is_valid_haul order by year, haulno
    """
    return [value for (value,) in read.db.execute(query).fetchall()]


def edited(lines, rows, **fields):
    header, table = lines[0].split(","), [line.split(",") for line in lines]
    for row in rows:
        for name, value in fields.items():
            table[row][header.index(name)] = value
    return [",".join(cells) for cells in table]


@pytest.mark.slow
def test_a_drafted_survey_has_the_nominal_cpue_worked_out_by_hand(tmp_path):
    draft = Draft(tmp_path, PATH, "--species", "126436")
    assert "1 invalid haul of 12" in draft.printed
    draft.space.run()
    assert draft.space.shown("126436")["nominal_cpue"].tolist() == pytest.approx([35, 94 / 3, 9.5])
    dropped = draft.space.query("select rule, trips_dropped from marts.filter_summary where trips_dropped > 0")
    assert dropped.to_numpy().tolist() == [["the haul is valid", 1]]


def test_names_separators_and_the_order_of_rows_do_not_matter(tmp_path):
    def rewritten(lines):
        header = ",".join(NEWER.get(name, name) for name in lines[0].split(","))
        rows = random.Random(1).sample(lines[1:], len(lines) - 1)
        return [line.replace(",", ";").replace(".", ",") for line in (header, *rows)]

    read = survey(tmp_path, rewritten(HH), rewritten(HL))
    assert cod(read) == pytest.approx(COD_PER_HOUR)
    assert not read.notes


def test_each_year_may_have_its_own_file(tmp_path):
    for year in ("2018", "2019", "2020"):
        lines = [line for line in LINES if line.startswith("Record") or f",{year}," in line]
        (tmp_path / f"{year}.csv").write_text("\n".join(lines) + "\n")
    assert len(Draft(tmp_path, tmp_path / "20*.csv", "--species", "126436").loaded()) == 12


def test_a_weight_counts_once_and_is_that_of_the_haul(tmp_path):
    weights = cod(survey(tmp_path), "kg")
    assert [weights[0], weights[4]] == pytest.approx([14.526 / 2, 2.278 + 4.372])


@pytest.mark.parametrize("data_type", ["S", "P"])
def test_subsampled_hauls_are_raised_as_others_are(tmp_path, data_type):
    assert cod(survey(tmp_path, edited(HH, [5], DataType=data_type))) == pytest.approx(COD_PER_HOUR)


@pytest.mark.parametrize(
    ("fields", "per_hour"),
    [
        ({"HLNoAtLngt": "-9", "SpecVal": "4"}, 70),
        ({"SubFactor": "-9"}, 70),
        ({"HLNoAtLngt": "-9", "TotalNo": "-9"}, None),
        ({"SpecVal": "0"}, None),
    ],
)
def test_a_category_without_lengths_has_its_total_or_is_unknown(tmp_path, fields, per_hour):
    assert cod(survey(tmp_path, catch=edited(HL, [14, 15], **fields)))[4] == per_hour


def test_minus_nine_is_missing_unless_it_is_a_longitude(tmp_path):
    read = survey(tmp_path, edited(HH, [1], ShootLong="-9", Depth="-9.0"))
    assert (read.column("longitude")[0], read.column("depth")[0]) == ("-9.0", None)


def test_unusual_hauls_are_counted_until_a_filter_decides(tmp_path):
    hauls = edited(HH, [1, 2], HaulVal="P")
    assert "2 hauls with haulval P" in survey(tmp_path, hauls).notes
    assert not survey(tmp_path, hauls, filters=[{"keep": "haulval = 'V'"}]).notes


@pytest.mark.parametrize(
    ("hauls", "catch", "message"),
    [
        (HH[:1] + HH[2:], HL, "catch.csv, row 2: no HH record has the haul"),
        (HH + HH[1:2], HL, "trips.csv, row 14: the haul XX-IBTS|2018|1|ZZ|ZZ01|GOV|101|1 has been read already"),
        (HH, HL[:14], "The hauls of XX-IBTS 2019, quarter 1 have no HL records"),
        (HH, HH, "There are no HL records in catch.csv"),
        (edited(HH, [3], DataType="X"), HL, "row 4: DataType is 'X'"),
        (HH, edited(HL, [2], SubFactor="two"), "row 3: subfactor is 'two'"),
        (HH, [*HL, HL[1][:40]], "row 35: there are"),
        (HH[1:], HL, "with its headers"),
    ],
)
def test_a_broken_survey_is_refused(tmp_path, hauls, catch, message):
    assert message in survey(tmp_path, hauls, catch).problems


def test_an_exchange_file_read_as_a_table_names_the_setting(tmp_path):
    assert "write `format: datras`" in Read(tmp_path, PATH).problems
    assert "write `format: datras`" in Read(tmp_path, PATH, settings={"key": ["year", "haulno"]}).problems
    existing(tmp_path).write("sources.yml", "log: {format: datras, trips: {path: a, key: b}, catch: {path: a}}")
    assert "key does not go with format: datras" in existing(tmp_path).problems()

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.flows.helpers import existing, logbooks
from tests.paths import ROOT, SHARED, needs_shared

CASES, OUTSIDE = ROOT / "tests/cases/shapes", SHARED / "outside/data"
TRIPS, CATCH = logbooks(200)
TRIPS, CATCH = TRIPS.drop(columns="hooks"), CATCH.drop(columns="released")
WIDE = TRIPS.assign(cod=np.arange(200) % 7)
LONG = TRIPS.merge(CATCH)


class Draft:
    def __init__(self, folder, *arguments, **frames):
        for name, frame in frames.items():
            frame.to_csv(folder / f"{name}.csv", index=False)
        self.space = existing(folder / "new" / "work")
        files = [folder / f"{name}.csv" for name in frames]
        self.finished = self.space.cpue("init", str(self.space.root), "--from", *map(str, [*files, *arguments]))
        self.printed = " ".join(self.finished.out.split())
        if not self.finished.code:
            self.source = yaml.safe_load((self.space.root / "sources.yml").read_bytes())["logbook"]
            self.trips, self.catch = self.source["trips"], self.source["catch"]
            [self.path] = (self.space.root / "analyses").iterdir()
            self.analysis = yaml.safe_load(self.path.read_bytes())

    @property
    def choices(self):
        return [self.analysis[key] for key in ("species", "catch", "effort")]

    def loaded(self):
        db, found = self.space.load()
        assert not found.all_problems
        return db.execute(f"from {found.sources['logbook'].trips.relation}").df()


def test_survey_weights_past_days_and_a_false_date_are_not_taken(tmp_path):
    draft = Draft(tmp_path, CASES / "init-mrip-guesses/*.csv")
    assert draft.choices == [["COD"], "tot_cat", "CHOOSE"]
    assert draft.trips["columns"] == {"trip_id": "id_code"}
    assert "hrsf 2 to 4" in draft.printed
    assert "wp_catch" not in draft.printed and "ffdays" not in draft.printed


def test_an_open_choice_stops_the_run_until_it_is_made(tmp_path):
    draft = Draft(tmp_path, CASES / "init-one-table/sets.csv")
    assert (draft.catch["layout"], draft.catch["species_columns"]) == ("wide", ["cod", "ling"])
    text = draft.path.read_text()
    assert "ling  0 to 2" in text and "ling 0 to 2" in draft.printed
    line = text.splitlines().index("species: CHOOSE") + 1
    message = f"my_index.yml, line {line}: species: this is still to be chosen. Replace CHOOSE with"
    assert message in draft.space.run(code=2).err
    draft.path.write_text(text.replace("species: CHOOSE", "species: cod"))
    assert len(draft.loaded()) == 24


def test_the_id_is_the_shared_column_that_is_unique(tmp_path):
    draft = Draft(tmp_path, CASES / "init-picks-year-as-id/*.csv")
    assert draft.trips["columns"] == {"trip_id": "station_key"}
    assert draft.choices == [["COD"], "number", "hooks_observed"]
    assert len(draft.loaded()) == 24


def test_the_largest_sheet_is_drafted_and_marked(tmp_path):
    draft = Draft(tmp_path, CASES / "init-two-sheets/book.xlsx")
    assert draft.trips["sheet"] == draft.catch["sheet"] == "Data"
    assert "CHECK sheet" in draft.printed and "Codes 1 row" in draft.printed
    assert len(draft.loaded()) == 15


def test_trips_and_catch_may_be_sheets_of_one_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        TRIPS.to_excel(book, sheet_name="Trips", index=False)
        CATCH.to_excel(book, sheet_name="Catch", index=False)
    draft = Draft(tmp_path, tmp_path / "book.xlsx", "--species", "gag")
    assert (draft.trips["sheet"], draft.catch["sheet"], len(draft.loaded())) == ("Trips", "Catch", 200)


@pytest.mark.slow
def test_a_drafted_index_is_that_of_pandas(tmp_path):
    sets = WIDE.drop(columns=["trip_id", "area"]).assign(cod=WIDE["cod"] + 0.5)
    draft = Draft(tmp_path, sets=sets)
    assert draft.analysis["model"] == {"method": "glm", "family": "gamma", "formula": "year"}
    draft.space.run()
    expected = (sets["cod"] / sets["hours"]).groupby(sets["date"].dt.year).mean()
    assert draft.space.shown("cod")["index_value"].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-5)


def test_several_files_of_each_kind_under_other_names(tmp_path):
    trips = TRIPS.rename(columns={"trip_id": "Schedule No", "date": "Landing Date", "vessel_id": "BoatName"})
    catch = CATCH.rename(columns={"trip_id": "SCHEDULE", "species": "Common Name"})
    options = ["--species", "gag", "--species", "Scup", "--effort", "hours / 24"]
    draft = Draft(tmp_path, *options, a=trips[:90], b=catch[:50], c=trips[90:], d=catch[50:])
    assert draft.choices == [["GAG", "SCUP"], "kept", "hours / 24"]
    assert draft.loaded()["vessel_id"].nunique() == TRIPS["vessel_id"].nunique()


def test_a_key_is_found_where_no_column_is_an_id(tmp_path):
    def split(frame):
        number = frame["trip_id"].str[1:].astype(int)
        return frame.drop(columns="trip_id").assign(cruise=number // 20, haul=number % 20, id=range(len(frame)))

    draft = Draft(tmp_path, "--species", "gag", trips=split(TRIPS), catch=split(CATCH[:200]))
    assert (draft.trips["key"], len(draft.loaded())) == (["cruise", "haul"], 200)


@pytest.mark.parametrize("dropped", [[], ["trip_id"]])
def test_a_records_own_id_is_not_the_trips(tmp_path, dropped):
    records = LONG.drop(columns=dropped).assign(sample_id=range(len(LONG)))
    assert len(Draft(tmp_path, "--species", "gag", records=records).loaded()) == LONG["trip_id"].nunique()


def test_an_id_that_misses_some_catch_is_left_open(tmp_path):
    draft = Draft(tmp_path, "--species", "gag", trips=TRIPS[:150], catch=CATCH)
    assert "catch rows match none" in draft.printed
    assert "logbook.trips.key: this is still to be chosen" in draft.space.problems()


def test_a_few_repeated_ids_are_dropped_and_counted(tmp_path):
    draft = Draft(tmp_path, sets=pd.concat([WIDE, WIDE[:2]]))
    assert "CHECK repeated_ids (drop): 4 of 202 rows" in draft.printed
    assert draft.loaded()["has_repeated_id"].sum() == 4


def test_a_date_that_disagrees_with_the_year_is_set_aside(tmp_path):
    draft = Draft(tmp_path, sets=WIDE.assign(YEAR=WIDE["date"].dt.year - 10))
    assert "date disagrees with year in 200 rows" in draft.printed
    assert not {"date", "month"} & set(draft.loaded())


def test_species_under_an_unusual_name_are_not_taken_for_trips(tmp_path):
    records = LONG.drop(columns="trip_id").rename(columns={"species": "art"})
    assert Draft(tmp_path, records=records).analysis["species"] == "CHOOSE"
    (other := tmp_path / "other").mkdir()
    assert Draft(other, "--species", "gag", records=records).catch["columns"] == {"species": "art"}


def test_a_rate_is_not_divided_by_effort_again(tmp_path):
    assert Draft(tmp_path, "--catch", "cpue", sets=WIDE.assign(cpue=0.5)).choices == [["cpue"], "amount", "CHOOSE"]


def test_row_names_from_r_do_not_hide_the_header(tmp_path):
    WIDE.drop(columns="trip_id").to_csv(tmp_path / "sets.csv")
    draft = Draft(tmp_path, tmp_path / "sets.csv")
    assert (draft.choices, len(draft.loaded())) == ([["cod"], "amount", "hours"], 200)


@pytest.mark.parametrize(
    ("cod", "family", "remark"),
    [
        (WIDE["cod"], "negative_binomial", "taken for counts"),
        (WIDE["cod"] / 4, "tweedie", "need not be counts"),
        (WIDE["cod"].replace(0, np.nan), "negative_binomial", "blank_is_zero (true): cod is blank in 29 of 200"),
        (WIDE["cod"].mask(WIDE.index < 3), "negative_binomial", "filters (amount is not null): cod is blank in 3 of"),
    ],
)
def test_the_model_suits_the_amounts(tmp_path, cod, family, remark):
    draft = Draft(tmp_path, sets=WIDE.assign(cod=cod, ling=np.nan, hake=0, depth=WIDE["hours"] * 9))
    assert (draft.analysis["species"], draft.analysis["model"]["family"]) == (["cod"], family)
    assert remark in draft.printed
    draft.loaded()


@pytest.mark.parametrize(
    ("options", "frames", "message"),
    [
        (["--species", "cobai"], {"trips": TRIPS, "catch": CATCH}, "Did you mean COBIA?"),
        (["--catch", "kep + 1"], {"trips": TRIPS, "catch": CATCH}, "Did you mean kept?"),
        (["--species", "codd"], {"sets": WIDE}, "Did you mean cod?"),
        (["--effort", "hour"], {"sets": WIDE}, "Did you mean hours?"),
        (["--effort", "area"], {"sets": WIDE}, "does not hold positive numbers"),
        (["--catch", "cod * 2"], {"sets": WIDE}, "Name the columns with --species"),
        ([CASES / "init-two-sheets/book.xlsx", "--sheet", "Dat"], {}, "Did you mean Data?"),
        ([], {"catch": CATCH}, "No file has a column of dates"),
    ],
)
def test_a_failed_draft_says_why_and_leaves_no_folder(tmp_path, options, frames, message):
    finished = Draft(tmp_path, *options, **frames).finished
    assert finished.code == 2 and message in finished.err
    assert not (tmp_path / "new").exists()


@needs_shared
@pytest.mark.parametrize(
    ("files", "options", "choices", "family", "trips"),
    [
        ("sps.rda", [], [["catch_kg"], "amount", "effort"], "gamma", 11603),
        ("CEData*", [], [["number of sbt retained"], "amount", '"number of hooks"'], "tweedie", 45654),
        ("WCPFC*", ["--species", "bet_n"], [["bet_n"], "amount", "hhooks"], "negative_binomial", 28176),
        ("LLSIM*", ["--species", "BUM", "--effort", "hooks"], [["bum"], "amount", "hooks"], "negative_binomial", 3848),
        (
            "iphc_*",
            ["--species", "yelloweye rockfish", "--effort", "hooks_observed"],
            [["YELLOWEYE ROCKFISH"], "number_observed", "hooks_observed"],
            "negative_binomial",
            5196,
        ),
    ],
)
@pytest.mark.slow
def test_published_data_need_no_editing(tmp_path, files, options, choices, family, trips):
    draft = Draft(tmp_path, OUTSIDE / files, *options)
    assert (draft.choices, draft.analysis["model"]["family"]) == (choices, family)
    if files == "iphc_*":  # its catch is slow to read a second time, and init-picks-year-as-id has the same shape
        assert draft.trips["columns"] == {"trip_id": "station_key"}
    else:
        assert len(draft.loaded()) == trips


def test_hauls_that_look_alike_are_not_merged_by_a_guessed_key(tmp_path):
    hauls = WIDE[["date", "vessel_id"]].assign(date=WIDE["date"].dt.year, species="cod", kg=WIDE["cod"] + 0.5)
    hauls = hauls.rename(columns={"date": "year"}).assign(area_swept=WIDE["hours"] / 7, ref=np.arange(200) * 3)
    assert Draft(tmp_path, hauls=hauls).trips["key"] == "CHOOSE"
    (tmp_path / "named").mkdir()
    named = Draft(tmp_path / "named", hauls=hauls.rename(columns={"ref": "hauljoin"}))
    assert (len(named.loaded()), named.analysis["effort"]) == (200, "area_swept")


def test_a_catch_that_may_be_a_rate_leaves_the_effort_open(tmp_path):
    draft = Draft(tmp_path, hauls=LONG.query("species == 'GAG'").rename(columns={"kept": "CPUE_per_hour"}))
    assert draft.choices == [["GAG"], "CHOOSE", "CHOOSE"]
    assert "cpue_per_hour a rate" in draft.printed

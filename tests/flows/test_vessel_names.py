import numpy as np
import pytest

from tests.flows.helpers import QUICK, SOURCES, Space, logbooks

SAME = {"Zephyr {{ O'Hara }}": ["BOAT003", "quixote"]}


def with_names(**names):
    return {"log": SOURCES["log"] | {"vessel_names": names}}


def vessels(space):
    return space.query("select vessel_id from staging.trips_in_log order by trip_id")["vessel_id"]


@pytest.mark.slow
def test_merged_spellings_give_the_index_of_clean_ids_and_reach_no_report(tmp_path):
    trips, catch = logbooks()
    trips.loc[0, "vessel_id"] = None
    clean, turn = trips["vessel_id"], np.arange(len(trips)) % 5
    written = clean.mask(turn == 1, clean.str.replace("BOAT0", "b.o.a.t -")).mask(
        (turn == 2) & (clean == "BOAT003"), "Qui-xote"
    )
    changes = QUICK | {
        "filters": [
            {"core_fleet": {"min_trips": 6, "min_years": 3}},
            {"name": "not quixote", "keep": "area <> 'QUIXOTE'"},
        ],
        "factors": {"vessel": {"column": "vessel_id"}},
        "model": {"method": "glm", "family": "negative_binomial", "formula": "year + (1 | vessel)"},
    }
    space = Space(tmp_path, trips, catch, cobia=changes)
    space.run()
    expected = space.shown("cobia")

    space.write("trips.csv", trips.assign(vessel_id=written))
    space.write("sources.yml", with_names(ignore=["case", "punctuation"], same=SAME))
    assert space.cpue("run", "--direct").code == 0
    assert vessels(space).fillna("").tolist() == clean.replace("BOAT003", *SAME).fillna("").tolist()
    for column in ("trips", "vessels", "relative_index", "cv"):
        assert space.shown("cobia")[column].to_numpy() == pytest.approx(expected[column].to_numpy(), rel=1e-3)
    shared = [path for path in (tmp_path / "reports").rglob("*") if path.suffix in (".html", ".csv", ".svg")]
    text = "".join(path.read_text(encoding="utf-8") for path in shared).lower()
    assert "source.vessel_names" in text
    assert not [name for name in ("zephyr", "quixote", "boat003") if name in text]

    space.write("sources.yml", with_names(same={"BOAT003": "QUI-XOTE"}))
    space.run()
    assert vessels(space).nunique() == written.nunique() - 1


def test_a_spelling_belongs_to_one_vessel(tmp_path):
    sources = with_names(ignore="punctuation", same={"A": ["X-01"], "B": ["x1"]})
    assert "entries 1 and 2 of `same` share a spelling" in Space(tmp_path, sources=sources).problems()


def test_names_need_a_vessel_id(tmp_path):
    space = Space(tmp_path, logbooks()[0].drop(columns="vessel_id"), sources=with_names(ignore="case"))
    assert "has vessel_names, and its trips have no vessel_id" in space.problems()

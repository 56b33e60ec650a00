"""A draft judges by the values what a column is."""

import numpy as np
import pandas as pd
import pytest

from tests.flows.test_init import Draft
from tests.paths import ROOT

CASES, ROWS = ROOT / "tests/cases", 240


def sets(seed=0):
    generator = np.random.default_rng(seed)
    frame = pd.DataFrame({"trip_id": range(ROWS), "year": 2010 + np.arange(ROWS) % 4})
    return frame, generator


def test_eflalo_has_its_own_columns(tmp_path):
    draft = Draft(tmp_path, CASES / "intake/eflalo-vessel-as-species/eflalo.csv", "--species", "COD")
    assert draft.trips["columns"] == {"trip_id": "le_id", "date": "le_cdat", "vessel_id": "ve_ref"}
    assert draft.catch["species_columns"] == ["le_kg_cod", "le_kg_ple", "le_kg_had"]
    assert draft.choices == [["le_kg_cod"], "amount", "1"]
    assert "le_rect" in draft.printed
    assert draft.loaded()["vessel_id"].nunique() == 8


def test_codes_sizes_and_money_are_no_species_whatever_their_names(tmp_path):
    frame, generator = sets()
    boat, weight = generator.integers(20, size=ROWS), generator.lognormal(3, 1, ROWS).round(1)
    frame = frame.assign(
        navire=[f"N{number}" for number in boat],
        longueur=generator.uniform(8, 40, 20).round(1)[boat],
        puissance=generator.integers(80, 900, 20)[boat],
        maillage=generator.choice([40, 80, 120], ROWS),
        engin=generator.integers(1, 5, ROWS),
        marin=generator.integers(70_000, 90_000, ROWS),
        morue=weight,
        recette=(weight * generator.uniform(2, 3, ROWS)).round(2),
        lieu=generator.poisson(0.3, ROWS),
        merlu=generator.lognormal(2, 1, ROWS).round(2),
    )
    draft = Draft(tmp_path, "--species", "morue", sets=frame)
    assert draft.catch["species_columns"] == ["morue", "lieu", "merlu"]
    assert not [name for name in ("longueur", "puissance", "maillage", "recette") if name in draft.printed]


def test_files_with_one_header_are_read_together(tmp_path):
    frame, generator = sets()
    frame = frame.assign(cod=generator.poisson(2, ROWS), hours=2, area="north")
    draft = Draft(tmp_path, a=frame[:80], b=frame[80:160], c=frame[160:].iloc[:, ::-1])
    assert "Reading a.csv and 1 more (1 of 2)" in draft.finished.err
    assert len(draft.loaded()) == ROWS


def test_a_rate_is_not_divided_again(tmp_path):
    draft = Draft(tmp_path, CASES / "audit/rates-divided-by-effort-again/drifts.csv", "--species", "rockfish")
    assert draft.analysis["effort"] == "CHOOSE"
    assert "a rate already" in draft.printed and "rockfish * angler_hours is a whole number" in draft.printed
    assert "Reading drifts.csv" in draft.finished.err


@pytest.mark.parametrize(("effort", "per", "decimals"), [("hooks", 1000, 2), ("minutes", 60, 1), ("pots", 1, 4)])
def test_a_rate_is_known_in_other_units_and_in_a_table_of_its_own(tmp_path, effort, per, decimals):
    trips, generator = sets()
    trips[effort] = generator.integers(20, 200, ROWS) * (7 if effort == "hooks" else 1)
    rates = ((1 + generator.poisson(6, ROWS)) / trips[effort] * per).round(decimals)
    catch = pd.DataFrame({"trip_id": trips["trip_id"], "species": "cod", "amount": rates})
    draft = Draft(tmp_path, trips=trips, catch=catch)
    assert draft.analysis["effort"] == "CHOOSE" and "a rate already" in draft.printed


@pytest.mark.parametrize(
    ("efforts", "step"), [([4, 8, 12], 0.25), ([100, 200], 0.01), ([2, 3, 5], 0.5), ([1.5, 7], 0.1)]
)
def test_weights_are_not_taken_for_rates(tmp_path, efforts, step):
    frame, generator = sets()
    frame = frame.assign(
        hours=generator.choice(efforts, ROWS), cod=(generator.integers(400, size=ROWS) * step).round(2)
    )
    assert Draft(tmp_path, sets=frame).analysis["effort"] == "hours"


def test_minutes_in_a_column_of_their_own_are_part_of_the_position(tmp_path):
    frame, generator = sets()
    frame = frame.assign(cod=generator.poisson(2, ROWS), lat_deg=54, lat_min=30.6, lon_deg=3, lon_min=15, lon_hem="W")
    positions = Draft(tmp_path, "--effort", "1", sets=frame).loaded()[["latitude", "longitude"]]
    assert positions.iloc[0].tolist() == pytest.approx([54.51, -3.25])

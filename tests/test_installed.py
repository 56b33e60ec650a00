"""The wheel, away from the checkout: the example from `init` to reports, through Prefect."""

import os
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.benchmarks.truth import against_truth
from tests.flows.helpers import existing
from tests.paths import ROOT


def listing(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    site, home = folder / "site", folder / "home"
    home.mkdir()
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    subprocess.run([sys.executable, "-m", "compileall", "-q", site], check=True)
    installed = listing(site)
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL", "PREFECT_"))
    }
    environment |= {"PYTHONPATH": str(site), "HOME": str(home), "USERPROFILE": str(home)}

    def cpue(*arguments):
        script = f"import flows.cli; assert flows.cli.__file__.startswith({str(site)!r}); flows.cli.main()"
        return subprocess.run(
            [sys.executable, "-c", script, *arguments], cwd=folder, env=environment, capture_output=True, text=True
        )

    assert cpue("init", "example", "--example").returncode == 0
    space = existing(folder / "example")
    space.finished = cpue("run", "-w", "example", "--no-report")
    space.reported = cpue("run", "-w", "example", "--direct", "red_snapper", "red_grouper_spatial", "sharpnose_shark")
    space.strays = [*home.iterdir(), *(path for path, stamp in listing(site).items() if installed.get(path) != stamp)]
    space.wheel_files = [path.relative_to(site).as_posix() for path in installed]
    return space


def test_the_example_publishes_every_index_quietly(example):
    assert example.finished.returncode == 0, example.finished.stderr
    assert (example.reported.returncode, example.reported.stderr) == (0, "Writing 3 reports\n")
    assert all(
        line.startswith(("Starting", "Reading", "Building", "Fitting")) for line in example.finished.stderr.splitlines()
    )
    statuses = example.statuses()
    assert {name for name, status in statuses.items() if status not in ("published", "unchanged")} == {
        "finetooth_shark",
        "bonnethead_shark",
    }
    assert statuses["finetooth_shark"] == statuses["bonnethead_shark"] == "insufficient_data"
    assert len(statuses) == 16
    assert len(example.query("select distinct analysis from results.checks where status = 'warn'")) <= 14 / 2


def test_nothing_is_written_outside_the_workspace_and_no_result_is_shipped(example):
    assert example.strays == []
    assert not [name for name in example.wheel_files if "duckdb" in name or "/target/" in name or "/reports/" in name]


def test_simulated_data_are_labelled_wherever_they_show(example):
    texts = [example.finished.stdout, example.cpue("show", "red_snapper").out]
    texts += [example.cpue("export", "red_snapper", "--format", form).out for form in ("ss3", "bam", "jabba", "csv")]
    texts += [
        path.read_text(encoding="utf-8") for path in (example.root / "reports").rglob("*.*") if path.suffix != ".txt"
    ]
    assert len(texts) > 100
    assert all("simulated" in text.lower() for text in texts)


def error_of(example, species, index):
    truth = pd.read_csv(example.root / "logbooks" / "simulated_true_abundance.csv").query(f"species == '{species}'")
    true = truth.set_index("year")["true_abundance"][index.index]
    return np.sqrt((np.log(index / (true / true.mean())) ** 2).mean())


@pytest.mark.parametrize(
    ("name", "species"), [("red_snapper", "RED SNAPPER"), ("spanish_mackerel_monthly", "SPANISH MACKEREL")]
)
def test_the_index_is_nearer_the_truth_than_nominal_cpue(example, name, species):
    index = example.shown(name).set_index("year")
    assert error_of(example, species, index["relative_index"]) < error_of(
        example, species, index["relative_nominal_cpue"]
    )


def test_a_vessel_effect_removes_the_bias_of_the_worst_boats_leaving(example):
    steps = example.query("from results.refit_indices where analysis = 'vermilion_snapper_vessels' and kind = 'step'")
    errors = [
        error_of(example, "VERMILION SNAPPER", step.set_index("year")["relative_index"])
        for _, step in steps.groupby("number")
    ]
    assert errors[-1] < errors[-2] / 3


def test_the_simulator_is_seeded_and_its_small_workspaces_are_valid(tmp_path):
    spaces = [existing(tmp_path / name) for name in ("first", "again", "other")]
    for space, seed in zip(spaces, "112", strict=True):
        assert (
            space.cpue(
                "simulate", "--scale", "0.02", "--seed", seed, "--programme", "longline", "--programme", "charterboat"
            ).code
            == 0
        )
    first, again, other = ([path.read_bytes() for path in sorted(space.root.glob("logbooks/*.gz"))] for space in spaces)
    assert first == again != other
    assert spaces[0].cpue("check", "golden_tilefish", "cobia_monthly").code == 0


def test_the_example_is_small():
    assert sum(path.stat().st_size for path in (ROOT / "data" / "logbooks").iterdir()) < 7_500_000


def test_the_indices_that_miss_the_truth_warn_of_small_counts(example):
    rows = list(against_truth(example.root))
    poor = [row for row in rows if row["covered"] < 0.8 * row["years"] or row["change"] < 0.8 * row["true_change"]]
    assert {"red_snapper", "sharpnose_shark"} <= {row["analysis"] for row in poor}
    assert [row["has_small_counts"] for row in rows] == [row in poor for row in rows]


def test_the_example_gives_the_papers_trip_limit_share_and_says_what_firth_does(example):
    query = (
        "select sum(trips_below), sum(trips_with_landings) from marts.group_shares where analysis = 'blacktip_shark'"
    )
    assert example.query(query).to_numpy().tolist() == [[10, 2_747]]
    checks = example.query("from results.checks where analysis = 'cobia_seasonal' and check_name = 'separation'")
    assert "by up to 22.3% in a year from what R's glm gives" in checks["message"][0]  # 0.261 against R's 0.337
    assert "1996," not in checks["detail"][0]
    # By lme4 and emmeans, with the delta method.
    for name, expected in {"golden_tilefish": 0.144, "blacktip_shark": 0.145, "blueline_tilefish": 0.202}.items():
        assert example.shown(name)["relative_cv"].mean() == pytest.approx(expected, abs=1e-3)


def test_the_landings_of_earlier_years_are_drawn(example):
    catch = pd.read_csv(example.root / "logbooks" / "simulated_longline_catch.csv.gz", dtype={"trip_id": str})
    unclassified = catch[(catch["species"] == "UNCLASSIFIED SHARK") & catch["trip_id"].str.startswith("93")]
    query = "from marts.apportioned_landings where analysis = 'small_coastal_sharks' and category = 'unclassified'"
    first = example.query(query).iloc[0]
    assert (first["year"], first["reported_catch"]) == (1993, pytest.approx(unclassified["pounds"].sum()))

"""The wheel, away from the checkout: the example from `init` to reports, through Prefect, and dbt by itself."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.benchmarks.truth import against_truth
from tests.flows.helpers import QUICK, SOURCES, Space, existing, marts_of
from tests.paths import ROOT

pytestmark = pytest.mark.slow


def listing(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    site, home = folder / "site", folder / "home"
    home.mkdir()
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as archive:
        archive.extractall(site)
    subprocess.run([sys.executable, "-m", "compileall", "-q", site], check=True)
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL", "PREFECT_"))
    }
    # A Python of its own, which has the libraries and the wheel, and not the .pth file that points to the checkout.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    python = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    path = os.pathsep.join(dict.fromkeys([str(site), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]))
    environment |= {"PYTHONPATH": path, "HOME": str(home), "USERPROFILE": str(home)}

    def command(script):
        def run(*arguments, cwd=folder, **variables):
            line = [python, "-P", "-c", script, *arguments]
            return subprocess.run(line, cwd=cwd, env=environment | variables, capture_output=True, text=True)

        return run

    return SimpleNamespace(
        folder=folder,
        site=site,
        home=home,
        files=listing(site),
        cpue=command(f"import flows.cli; assert flows.cli.__file__.startswith({str(site)!r}); flows.cli.main()"),
        dbt=command("from dbt.cli.main import cli; cli()"),
    )


def strays(wheel):
    return [*wheel.home.iterdir(), *(path for path, at in listing(wheel.site).items() if wheel.files.get(path) != at)]


@pytest.fixture(scope="module")
def example(wheel):
    cpue, folder = wheel.cpue, wheel.folder
    assert cpue("init", "example", "--example").returncode == 0
    space = existing(folder / "example")
    space.finished = cpue("run", "-w", "example", "--no-report")
    space.reported = cpue("run", "-w", "example", "--direct", "red_snapper", "red_grouper_spatial", "sharpnose_shark")
    space.strays = strays(wheel)
    space.wheel_files = [path.relative_to(wheel.site).as_posix() for path in wheel.files]
    return space


def succeeds(finished):
    assert finished.returncode == 0, finished.stdout[-3000:] + finished.stderr[-3000:]
    return finished.stdout


def test_dbt_builds_a_clones_project_with_the_installed_package(wheel, tmp_path):
    shutil.copytree(ROOT / "dbt_project", tmp_path / "dbt_project", ignore=shutil.ignore_patterns("target", "logs"))
    shutil.copy(ROOT / "profiles.yml", tmp_path)
    space = Space(tmp_path / "data", cobia=QUICK)
    succeeds(wheel.dbt("build", "--project-dir", "dbt_project", cwd=tmp_path))
    assert len(space.query("from marts.analysis_trips")) == 900
    assert strays(wheel) == []


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_workspace_is_a_dbt_project_for_a_colleague_and_after_a_move(wheel, tmp_path):
    def git(*arguments, cwd):
        line = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *arguments]
        return succeeds(subprocess.run(line, cwd=cwd, capture_output=True, text=True))

    succeeds(wheel.cpue("init", tmp_path / "first"))
    (tmp_path / "first" / "analyses" / "my_index.yml").unlink()
    modelled = SOURCES["log"] | {"tables": {"sets": {"path": "trips.csv"}}, "trips": {"model": "long_sets"}}
    first = Space(tmp_path / "first", sources={"log": modelled}, cobia=QUICK)
    first.write("models/long_sets.sql", "from {{ source('log', 'sets') }}")
    first.run()
    assert "ERROR=0" in succeeds(wheel.dbt("test", cwd=first.root))
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Start"], ["clone", ".", "../clone"]):
        git(*arguments, cwd=first.root)
    shared = b"".join((first.root / name).read_bytes() for name in git("ls-files", cwd=first.root).split())
    assert not [folder for folder in (tmp_path, wheel.folder, ROOT) if os.fsencode(folder) in shared]

    clone = tmp_path / "clone"
    built = succeeds(wheel.dbt("build", cwd=clone, CPUE_WORKSPACE="elsewhere"))
    assert "unit tests" in built
    assert "WARNING" not in built
    assert marts_of(existing(clone)) == marts_of(first)

    moved = existing(clone.rename(tmp_path / "moved {here}"))
    copied_models = moved.root / ".cpue" / "dbt-project" / "packages" / "cpue" / "models"
    (copied_models / "of_an_older_version.sql").write_text("select 1")
    (copied_models / "marts" / "annual_catch.sql").write_text("not SQL")
    succeeds(wheel.dbt("docs", "generate", cwd=moved.root))
    nodes = json.loads((moved.root / "target" / "manifest.json").read_text(encoding="utf-8"))["nodes"]
    installed = {f"model.cpue.{path.stem}" for path in (ROOT / "dbt_project" / "models").rglob("*.sql")}
    assert {name for name in nodes if name.startswith("model.cpue.")} == installed
    assert nodes["model.cpue.annual_catch"]["raw_code"] != "not SQL"
    assert "model.workspace.long_sets" in (moved.root / "target" / "catalog.json").read_text(encoding="utf-8")

    moved.run()
    assert moved.shown("cobia")["index_value"].tolist() == pytest.approx(first.shown("cobia")["index_value"].tolist())
    assert git("status", "--porcelain", cwd=moved.root) == ""
    assert not list(tmp_path.rglob(".user.yml"))  # which dbt writes when its telemetry is on
    assert strays(wheel) == []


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

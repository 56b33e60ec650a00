import io
import json
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from types import SimpleNamespace
from unittest import mock

import duckdb
import numpy as np
import pandas as pd
import yaml

from flows import cli
from flows.intake.loading import Loader, extracts_of
from flows.warehouse.building import SOURCE_MARTS
from flows.warehouse.plan_tables import prepare_raw
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace
from tests.paths import BIN, ROOT

SOURCES = {"log": {"trips": {"path": "trips.csv"}, "catch": {"path": "catch.csv"}}}
ANALYSIS = {
    "source": "log",
    "species": ["Cobia"],
    "catch": "kept + released",
    "effort": "hours",
    "unit": "fish per hour",
    "factors": {"area": {"column": "area"}},
    "model": {"method": "dick", "formula": "year + area"},
}
QUICK = {"diagnostics": {"retrospective_years": 0, "step_plots": False, "threshold_sensitivity": False}}


def logbooks(count=900, seed=0):
    generator = np.random.default_rng(seed)
    trips = pd.DataFrame(
        {
            "trip_id": [f"T{number:05d}" for number in range(count)],
            "date": pd.Timestamp("2001-01-01") + pd.to_timedelta(generator.integers(5 * 365, size=count), unit="D"),
            "vessel_id": [f"BOAT{number:03d}" for number in generator.integers(25, size=count)],
            "area": generator.choice(["North", "South", "Cañón"], count),
            "hours": generator.integers(4, 40, count) / 4,
            "hooks": generator.integers(5, 40, count) * 100,
        }
    )
    is_on_reef, records = generator.random(count) < 0.6, []
    for species, chance in {
        "COBIA": 0.1 + 0.6 * is_on_reef,
        "GAG": 0.1 + 0.7 * is_on_reef,
        "SCUP": 0.7 - 0.5 * is_on_reef,
    }.items():
        ids = trips["trip_id"][generator.random(count) < chance]
        amounts = {"kept": 1 + generator.poisson(2, len(ids)), "released": generator.poisson(1, len(ids))}
        records.append(pd.DataFrame({"trip_id": ids, "species": species, **amounts}))
    return trips, pd.concat(records, ignore_index=True)


@dataclass
class Finished:
    code: int
    out: str
    err: str


class Space:
    """A workspace, and the command run on it."""

    def __init__(self, root, trips=None, catch=None, sources=SOURCES, **analyses):
        self.root = root
        (root / "analyses").mkdir(parents=True, exist_ok=True)
        for name, frame, default in zip(("trips.csv", "catch.csv"), (trips, catch), logbooks(), strict=True):
            self.write(name, default if frame is None else frame)
        self.write("sources.yml", sources)
        for name, changes in (analyses or {"cobia": {}}).items():
            self.analysis(name, **changes)

    def write(self, name, content):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False, lineterminator="\n")
        elif isinstance(content, dict):
            content = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_bytes(content if isinstance(content, bytes) else content.encode())

    def analysis(self, name, **changes):
        self.write(f"analyses/{name}.yml", ANALYSIS | changes)

    def cpue(self, *arguments):
        """In this process, which spares the imports."""
        out, err = io.StringIO(), io.StringIO()
        with (
            mock.patch.object(sys, "argv", ["cpue", *arguments, "-w", str(self.root)]),
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            try:
                cli.main()
            except SystemExit as stop:
                code = stop.code
        return Finished(code, out.getvalue(), err.getvalue())

    def run(self, *arguments, code=0):
        finished = self.cpue("run", "--direct", "--no-report", *arguments)
        assert finished.code == code, finished.err
        return finished

    def command(self, *arguments):
        return [str(BIN / "cpue"), *arguments, "-w", str(self.root)]

    def spawn(self, *arguments, **options):
        return subprocess.run(self.command(*arguments), capture_output=True, encoding="utf-8", timeout=400, **options)

    def dbt(self, *arguments):
        paths = [
            "--project-dir",
            "dbt_project",
            "--target-path",
            self.root / "target",
            "--log-path",
            self.root / "target",
        ]
        environment = os.environ | {"CPUE_WORKSPACE": str(self.root)}
        return subprocess.run(
            [BIN / "dbt", *arguments, *paths], cwd=ROOT, env=environment, capture_output=True, text=True
        )

    def query(self, sql):
        with duckdb.connect(str(self.root / "warehouse.duckdb"), read_only=True) as db:
            return db.execute(sql).df()

    def statuses(self):
        return dict(self.query("select analysis, arg_max(status, sequence) from results.runs group by all").to_numpy())

    def shown(self, name, *arguments):
        return pd.DataFrame(json.loads(self.cpue("show", name, "--format", "json", *arguments).out))

    def load(self):
        """Read the files and check the YAML, without dbt."""
        db, workspace = duckdb.connect(), read_workspace(Layout.open(self.root))
        prepare_raw(db)
        loader = Loader(db, workspace, bool)
        with extracts_of(workspace, [own for one in workspace.analyses.values() for own in one.inputs], bool):
            loader.load_sources(list(workspace.sources))
            plans = loader.plan(workspace.names)
        return db, SimpleNamespace(sources=loader.profiles, plans=plans, all_problems=workspace.all_problems)

    def problems(self):
        return "\n".join(self.load()[1].all_problems)


def existing(root):
    space = Space.__new__(Space)
    space.root = root
    return space


def marts_of(space):
    """Every row of every mart that a run builds, in an order that does not depend on how it was built."""
    with duckdb.connect(str(space.root / "warehouse.duckdb"), read_only=True) as db:
        names = db.execute("select table_name from information_schema.tables where table_schema = 'marts'").fetchall()
        frames = {name: db.execute(f"from marts.{name}").df() for (name,) in names if name not in SOURCE_MARTS}
    return {
        name: sorted(
            frame[sorted(frame)]
            .map(lambda value: f"{value:.9g}" if isinstance(value, float) else str(value))
            .to_numpy()
            .tolist()
        )
        for name, frame in frames.items()
    }


def marts_from_nothing(space, folder):
    fresh = existing(
        shutil.copytree(space.root, folder, ignore=shutil.ignore_patterns("warehouse.*", ".cpue", "reports"))
    )
    fresh.cpue("run", "--direct", "--no-report")
    return marts_of(fresh)

"""Real trips, against the answers from R."""

import os
import subprocess
import sys

import pytest

from tests.flows.helpers import existing
from tests.paths import BIN, SHARED, needs_shared

pytestmark = needs_shared


def check(*arguments):
    command = [sys.executable, SHARED / "reference" / "check", "--direct", *arguments]
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    root = tmp_path_factory.mktemp("reference")
    return existing(root), check("--influence", "--keep", root)


def test_eleven_analyses_of_files_as_published_agree_with_r():
    finished = check("--cases", SHARED / "outside")
    assert "11 of 11 analyses agree with R" in finished.stdout, finished.stdout[-3000:] + finished.stderr[-3000:]
    assert finished.returncode == 0


def test_the_spatial_analyses_but_the_slowest_agree_with_sdmtmb():
    names = [path.stem for path in (SHARED / "spatial" / "analyses").iterdir() if path.stem != "spatial_vessels"]
    finished = check("--cases", SHARED / "spatial", *names)
    assert "7 of 7 analyses agree" in finished.stdout, finished.stdout[-3000:] + finished.stderr[-3000:]


def test_all_fourteen_analyses_agree_with_r(checked):
    _, finished = checked
    assert "14 of 14 analyses agree with R" in finished.stdout, finished.stdout[-3000:] + finished.stderr[-3000:]
    assert finished.returncode == 0


def test_the_hard_case_gives_an_index_with_its_problems_named(checked):
    space, _ = checked
    for path in (space.root / "analyses").iterdir():
        if path.stem != "dick_lognormal":
            path.unlink()
    space.write("analyses/hard.yml", "extends: dick_lognormal\nspecies: RED SNAPPER\nyears: [1991, 2023]")
    summary = space.run("hard").out
    assert len(space.shown("hard")) == 31
    for problem in ("A predictor species is separated", "Dropped: year 1995", "tied at the Stephens-MacCall threshold"):
        assert problem in summary

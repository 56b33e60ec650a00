"""Real trips, against the answers from R."""

import runpy

import pytest

from tests.flows.helpers import existing
from tests.paths import SHARED, needs_shared

pytestmark = needs_shared
CHECK = SHARED / "reference" / "check"


def checked_here(root, cases, count, with_influence=False, prefix=""):
    """The steps of the check in this process, without the reports, which take longer than the fits."""
    steps, names = runpy.run_path(str(CHECK)), sorted(path.stem for path in (cases / "analyses").glob("*.yml"))
    names = [name for name in names if name != "spatial_vessels" and name.startswith(prefix)]
    steps["lay_out"](root, cases, names)
    for path in root.glob("analyses/spatial_*"):  # nothing is compared with that refit
        path.write_text(path.read_text().replace("diagnostics: {", "diagnostics: {mesh_sensitivity: false, "))
    existing(root).run()
    assert (steps["compare"](root, cases, names, with_influence), len(names)) == (0, count)
    return existing(root)


@pytest.mark.slow
def test_eleven_analyses_of_files_as_published_agree_with_r(tmp_path):
    checked_here(tmp_path, SHARED / "outside", 11)


@pytest.mark.slow
def test_the_spatial_analyses_but_the_slowest_agree_with_sdmtmb(tmp_path):
    checked_here(tmp_path, SHARED / "spatial", 7)


@pytest.mark.slow
def test_cluster_robust_cvs_agree_with_sandwich(tmp_path):
    checked_here(tmp_path, SHARED / "models", 1, prefix="shape_cluster")


def test_all_fourteen_analyses_agree_with_r_and_the_hard_case_has_its_problems_named(tmp_path):
    space = checked_here(tmp_path, CHECK.parent, 14, with_influence=True)
    for path in (space.root / "analyses").iterdir():
        if path.stem != "dick_lognormal":
            path.unlink()
    space.write("analyses/hard.yml", "extends: dick_lognormal\nspecies: RED SNAPPER\nyears: [1991, 2023]")
    summary = space.run("hard").out
    assert len(space.shown("hard")) == 31
    for problem in ("A predictor species is separated", "Dropped: year 1995", "tied at the Stephens-MacCall threshold"):
        assert problem in summary

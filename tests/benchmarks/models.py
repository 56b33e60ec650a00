"""The statistics beside R."""

import json
import sys
from pathlib import Path

import numpy as np

from tests.benchmarks.datasets import HEADBOAT_LEVELS, MRIP, delta_trips, red_drum_presence, smooth_trips
from tests.benchmarks.measuring import duration, measure, print_heading, print_row

PEERS = Path(__file__).parent / "peers"


def _crossed(count, **more):
    return delta_trips(count, HEADBOAT_LEVELS | {"area": 8}, interactions=("area", "season"), **more)


# case: description, trips, R script, target ratio, tolerance
CASES = {
    "lognormal": (
        "Delta-lognormal and jackknife, 48,066 trips",
        lambda: delta_trips(48_066),
        "jackknife",
        20_000,
        1e-6,
    ),
    "gamma": ("Delta-gamma and jackknife, 48,066 trips", lambda: delta_trips(48_066), "jackknife", 5_000, 1e-5),
    "reml": (
        "REML, two year interactions, 30,000 trips",
        lambda: _crossed(30_000, all_positive=True),
        "mixed",
        20,
        1e-3,
    ),
    "subset": ("Stephens-MacCall with backward AIC, 138,691 real trips", red_drum_presence, "subset", 200, 1e-6),
    "forward": ("`lo` with forward selection, 50,000 trips", lambda: _crossed(50_000), "forward", 30, 1e-4),
    "vessels_normal": (
        "REML, 2,000 vessels, 200,000 trips",
        lambda: _crossed(200_000, vessels=2_000, all_positive=True),
        "mixed",
        5,
        1e-3,
    ),
    "vessels_counts": (
        "Negative binomial, 2,000 vessels, 200,000 trips",
        lambda: _crossed(200_000, vessels=2_000),
        "mixed",
        5,
        5e-3,
    ),
    "delta_vessels": (
        "Delta-gamma, 1,000 vessels in both parts, 100,000 trips",
        lambda: delta_trips(100_000, vessels=1_000),
        "delta",
        20,
        1e-3,
    ),
    "smooths_gam": (
        "Negative binomial, two smooths, 100,000 trips: `gam`",
        lambda: smooth_trips(100_000),
        "smooths",
        5,
        1e-3,
    ),
    "smooths_bam": ("The same: `bam`, `discrete = TRUE`", lambda: smooth_trips(100_000), "smooths", 1, 1e-2),
}


def _run_cpue(case, path):
    run = measure(sys.executable, "-m", "tests.benchmarks.ours", case, path)
    return run, json.loads(run.output)


def beside_r(folder, wanted):
    print_heading("Case", "cpue", "R", "Ratio", "Target", "Memory: cpue, R", "Largest difference", "R's time")
    for case, (description, make, script, target, tolerance) in CASES.items():
        if not wanted(case):
            continue
        if case == "subset" and not MRIP.exists():
            print_row(description, "skipped: ../shared/mrip is absent")
            continue
        path = folder / "trips.csv"
        make().to_csv(path, index=False)
        cpue_run, cpue = _run_cpue(case, path)
        r_run = measure("Rscript", f"{script}.R", path, case, cwd=PEERS)
        peer = json.loads(r_run.output)
        np.testing.assert_allclose(cpue["answer"], peer["answer"], rtol=tolerance, err_msg=f"{case} disagrees with R")
        gap = max(abs(value / in_r - 1) for value, in_r in zip(cpue["answer"], peer["answer"], strict=True) if in_r)
        ratio = peer["seconds"] / cpue["seconds"]
        times = duration(cpue["seconds"]), duration(peer["seconds"]), f"{ratio:,.{int(ratio < 10)}f}×"
        memory = f"{cpue_run.megabytes:,.0f}, {r_run.megabytes:,.0f} MB"
        print_row(description, *times, f"{target:,}×", memory, f"{gap:.0e}", peer["note"] or "measured")


def many_cells(folder):
    print_heading("Levels of one factor", "Cells", "Trips", "`dick` with jackknife", "`lo`", "Tweedie", "Peak memory")
    for levels in (125, 250, 500):
        path = folder / "trips.csv"
        delta_trips(400 * levels, {"year": 20, "area": levels, "season": 2}).round(1).to_csv(path, index=False)
        runs = [_run_cpue(f"cells_{method}", path) for method in ("dick", "lo", "glm")]
        times = (duration(result["seconds"]) for _, result in runs)
        print_row(
            levels, f"{40 * levels:,}", f"{400 * levels:,}", *times, f"{max(run.megabytes for run, _ in runs):,.0f} MB"
        )

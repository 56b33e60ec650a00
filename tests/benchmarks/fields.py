"""Random fields beside the same model in TMB. Run with a case's name, it is our side, and prints JSON."""

import json
import os
import shutil
import statistics
import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import sparse
from threadpoolctl import threadpool_limits

from models_py import standardize
from models_py.geometry.meshes import Mesh
from models_py.simulation import handline
from tests.benchmarks.measuring import duration, measure, print_heading, print_row
from tests.benchmarks.models import PEERS
from tests.benchmarks.spatial_cases import SPATIAL, SpatialCase

ONE_THREAD = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def _for_tmb(case):
    trips, model, mesh = case.trips, case.model, Mesh(case.vertices.to_numpy(), case.triangles.to_numpy())
    covariates, years = [name for name in model.fixed_names if name != "year"], np.unique(trips["year"])
    steps = years - years[0] if model.space.spatiotemporal in ("ar1", "rw") else np.arange(len(years))
    projections = [mesh.locate(frame[["X", "Y"]].to_numpy(float)).matrix(len(mesh)) for frame in (trips, case.grid)]
    matrices = zip(("A", "grid_A", "C", "G", "GCG"), map(sparse.coo_array, [*projections, *mesh.elements]), strict=True)
    data = {
        "y": trips["catch"],
        "offset": np.log(trips["effort"]),
        "X": np.hstack([trips[["year"]].to_numpy() == years, trips[covariates].to_numpy(float)]).ravel("F"),
        "step": steps[np.searchsorted(years, trips["year"])],
        "vessel": pd.factorize(trips["vessel_id"])[0] if model.random_names else 0 * trips["year"],
        "grid_X": case.grid[covariates].to_numpy(float).ravel("F"),
        "area": case.grid["area"],
        "year_steps": steps,
    }
    family = "poisson_link_gamma" if model.link == "poisson" else model.family
    return {
        "data": {"family": family, "in_time": model.space.spatiotemporal, **data},
        "sparse": {name: {"i": coo.row, "j": coo.col, "x": coo.data, "shape": coo.shape} for name, coo in matrices},
        "heights": {"X": len(trips), "grid_X": len(case.grid)},
        "range": np.ptp(trips[["X", "Y"]].to_numpy(), axis=0).max() / 5,
    }


def beside_tmb(folder):
    if not SPATIAL.exists():
        return print_row("Random fields: skipped, since ../shared/spatial is absent")
    shutil.copy(PEERS / "spatial.cpp", folder)
    measure("Rscript", "-e", "TMB::compile('spatial.cpp', '-O2', framework = 'TMBad')", cwd=folder)
    print_heading(
        "Case",
        "cpue",
        "Our TMB template",
        "Ratio",
        "sdmTMB, as recorded",
        "Ratio",
        "Memory: the three",
        "Largest difference",
    )
    for name in sorted(path.stem for path in (SPATIAL / "analyses").iterdir()):
        case = SpatialCase(name)
        (folder / "data.json").write_text(json.dumps(_for_tmb(case), default=lambda array: array.tolist()))
        cpue_run = measure(sys.executable, "-m", "tests.benchmarks.fields", name, env=ONE_THREAD)
        tmb_run = measure("Rscript", PEERS / "spatial.R", "data.json", cwd=folder, env=ONE_THREAD)
        cpue, tmb, recorded = json.loads(cpue_run.output), json.loads(tmb_run.output), case.details["sdmTMB_cost"]
        np.testing.assert_allclose(cpue["index"], tmb["index"], rtol=2e-3, err_msg=f"{name} disagrees with TMB")
        np.testing.assert_allclose(cpue["cv"], tmb["cv"], rtol=2e-2, err_msg=f"{name} disagrees with TMB")
        peer_seconds = tmb["seconds"], recorded["fit_cpu_s"] + recorded["corrected_index_cpu_s"]
        print_row(
            f"`{name}`",
            duration(cpue["seconds"]),
            *(cell for seconds in peer_seconds for cell in (duration(seconds), f"{seconds / cpue['seconds']:.0f}×")),
            f"{cpue_run.megabytes:,.0f}, {tmb_run.megabytes:,.0f}, {recorded['peak_mb']:,} MB",
            f"{np.abs(np.divide(cpue['index'], tmb['index']) - 1).max():.0e}",
        )


def scaling(_):
    print_heading("Simulated trips", "Years", "iid", "ar1")
    for trips, years in ((6_000, 12), (60_000, 12), (600_000, 12), (24_000, 48), (96_000, 192)):
        generator = np.random.default_rng(0)
        draws = [draw for _ in range(years // 12) for draw in handline.fishing_years(generator, trips // years)]
        frame = pd.concat(
            pd.DataFrame({"year": 1800 + year, "x": at[:, 0], "y": at[:, 1], "effort": hours, "catch": catch})
            for year, (at, hours, catch) in enumerate(draws)
        )
        times = []
        for kind in ("iid", "ar1"):
            space = {"coordinates": ["x", "y"], "mesh": {"cutoff_km": 17}, "spatiotemporal": kind}
            start = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                standardize(frame, method="glm", family="tweedie", offset=True, formula="year", space=space)
            times.append(duration(time.perf_counter() - start))
        print_row(f"{trips:,}", years, *times)


if __name__ == "__main__":
    case, times = SpatialCase(sys.argv[1]), []
    with threadpool_limits(1):
        while len(times) < 3 and sum(times) < 10:
            start = time.perf_counter()
            index = case.fit()[1]
            times.append(time.perf_counter() - start)
    print(
        json.dumps({"seconds": statistics.median(times), "index": list(index["index_value"]), "cv": list(index["cv"])})
    )

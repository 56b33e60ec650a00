"""Our side of each statistical benchmark: `python -m tests.benchmarks.ours CASE TRIPS.csv` prints JSON."""

import json
import statistics
import sys
import time

import numpy as np
import pandas as pd
from scipy import sparse
from threadpoolctl import threadpool_limits

from models_py.methods.fitting import fit_model
from models_py.methods.lo.parts import PositiveData
from models_py.notebook import rows_of
from models_py.rows import Rows
from models_py.settings.fitting import SubsetOptions
from models_py.settings.model import ModelSettings
from models_py.targeting.stephens_maccall import subset_trips
from models_py.trips.sample import Patterns

TERMS = "year + area + season + type + party"


def index_of(trips, catch="catch", **settings):
    model = ModelSettings(**settings)
    return fit_model(rows_of(trips, model, catch), model).index


def reml(trips, random):
    model = ModelSettings(method="lo", formula=f"{TERMS} + {random}")
    formula = model.formulas["positive"]
    part = PositiveData(rows_of(trips, model), formula).fit(formula.random).part
    return [part.neg2_reml, part.dispersion, *sorted(effects.variance for effects in part.random)]


def subset(trips):
    species = trips.drop(columns="target")
    patterns = Patterns.of(sparse.csr_array(species.to_numpy(np.int8)), tuple(species))
    options = SubsetOptions(method="stephens_maccall", selection="backward_aic")
    [region] = subset_trips(Rows({}, trips["target"].to_numpy(float), np.ones(len(trips))), patterns, options).regions
    return [region.removals[-1][1], *sorted(int(name[1:]) for name, _ in region.removals)]


VESSELS = "(1|vessel) + (1|year:area)"
CASES = {
    "lognormal": lambda trips: index_of(trips, method="dick", formula=TERMS),
    "gamma": lambda trips: index_of(trips, method="dick", family="gamma", formula=TERMS),
    "reml": lambda trips: reml(trips, "(1|year:area) + (1|year:season)"),
    "subset": subset,
    "forward": lambda trips: index_of(trips, method="lo", formula=TERMS, selection="forward_deviance"),
    "vessels_normal": lambda trips: reml(trips, VESSELS),
    "vessels_counts": lambda trips: index_of(
        trips, "fish", method="glm", family="negative_binomial", formula=f"{TERMS} + {VESSELS}"
    ),
    "delta_vessels": lambda trips: index_of(trips, method="glm", family="delta_gamma", formula=f"{TERMS} + (1|vessel)"),
    **dict.fromkeys(
        ("smooths_gam", "smooths_bam"),
        lambda trips: index_of(
            trips, "fish", method="glm", family="negative_binomial", formula="year + s(depth) + s(temperature)"
        ),
    ),
    "cells_dick": lambda trips: index_of(trips, method="dick", formula="year + area + season"),
    "cells_lo": lambda trips: index_of(trips, method="lo", formula="year + area + season + (1|year:season)"),
    "cells_glm": lambda trips: index_of(trips, method="glm", family="tweedie", formula="year + area + season"),
}

if __name__ == "__main__":
    case, trips, times = CASES[sys.argv[1]], pd.read_csv(sys.argv[2]), []
    with threadpool_limits(1):
        while len(times) < 5 and sum(times) < 20:
            start = time.perf_counter()
            answer = case(trips)
            times.append(time.perf_counter() - start)
    print(json.dumps({"seconds": statistics.median(times), "answer": [float(value) for value in answer]}))

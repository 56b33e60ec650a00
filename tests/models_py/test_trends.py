"""A trend is the change in a year, whatever the step and whichever steps are missing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from models_py.analysis import analyse
from models_py.notebook import factor_of
from models_py.settings.fitting import FitSettings
from models_py.times import TimeStep
from tests.models_py.helpers import sample_of
from tests.models_py.published import NO_REFITS


@pytest.mark.parametrize(("kind", "in_a_year", "fished"), [("year", 1, 1), ("quarter", 4, 3), ("month", 12, 4)])
def test_the_trends_of_an_alternative_and_of_influence_are_per_year(kind, in_a_year, fished):
    steps = [TimeStep(year, period + 1, kind) for year in (2001, 2002, 2004, 2007) for period in range(fished)]
    del steps[1]
    trips = pd.DataFrame({"step": steps}).merge(
        pd.DataFrame({"offset": [-1, -1, 1, 1], "luck": [0.5, 1.5] * 2}), "cross"
    )
    time = np.array([step.year - 2001 + step.period / in_a_year for step in trips["step"]])
    # Abundance falls by 10% a year, and gear that gains 5% a year hides some of that.
    trips = trips.assign(year=2001, gear=time + trips["offset"], effort=1.0)
    trips["catch"] = trips["luck"] * 0.9**time * 1.05 ** trips["gear"]
    model = {"method": "glm", "family": "gamma", "formula": "year + gear"}
    sample = sample_of(trips, model)
    sample = replace(sample, trips=sample.trips.with_factor("year", factor_of(trips["step"].map(str))))
    without_gear = {"no gear": (sample, FitSettings(model=model | {"formula": "year"}))}
    tables = analyse(sample, FitSettings(model=model, diagnostics=NO_REFITS), without_gear)
    [alternative], [influence] = tables["alternatives"], tables["influence"]
    trends = alternative["trend"], alternative["trend_change"], influence["trend"]
    assert trends == pytest.approx((0.9 * 1.05 - 1, 0.9 * 0.05, 0.05), rel=1e-4)

import numpy as np
import pandas as pd
import pytest

from models_py.standardization import Standardized


@pytest.fixture
def resamples(monkeypatch):
    """The trips of each replicate, and its index if it has one."""
    seen, refit = [], Standardized.refit

    def recorded(self, trips, **options):
        labels = {name: np.array(factor.labels)[factor.codes] for name, factor in trips.factors.items()}
        seen.append({"trips": pd.DataFrame({**labels, "cpue": trips.cpue, "source": trips.vessels})})
        fit = refit(self, trips, **options)
        seen[-1]["index"] = fit.index
        return fit

    monkeypatch.setattr(Standardized, "refit", recorded)
    return seen

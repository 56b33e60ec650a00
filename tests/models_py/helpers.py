import numpy as np
import pandas as pd
from scipy.special import expit

from models_py.notebook import rows_of
from models_py.settings.fitting import FitSettings
from models_py.settings.model import ModelSettings
from models_py.solvers import laplace
from models_py.standardization import standardize_sample
from models_py.trips.sample import Sample


def make_trips(count=240, seed=0, years=4, interaction_sd=0.0):
    generator = np.random.default_rng(seed)
    year, area, season = (generator.integers(size, size=count) for size in (years, 3, 2))
    depth, vessel = generator.uniform(10, 60, count), generator.integers(15, size=count)
    interaction = generator.normal(0, interaction_sd, (2, years, 3))[:, year, area]
    effect = 0.2 * year - 0.4 * area + 0.3 * season
    rate = np.exp(effect + interaction[1] + 0.01 * depth + generator.normal(0, 0.4, 15)[vessel])
    effort = generator.integers(2, 9, count).astype(float)
    is_positive = generator.random(count) < expit(0.4 + effect + interaction[0])
    return pd.DataFrame(
        {
            "year": 2001 + year,
            "area": np.array(["north", "middle", "south"])[area],
            "season": np.array(["dry", "wet"])[season],
            "depth": depth,
            "vessel": [f"v{number:02d}" for number in vessel],
            "effort": effort,
            "catch": is_positive * rate * effort * generator.lognormal(0, 0.6, count),
            "fish": generator.poisson(0.3 * rate * effort * generator.gamma(1.5, 1 / 1.5, count)),
        }
    )


def sample_of(trips, model, catch="catch", with_vessels=False):
    rows = rows_of(trips, ModelSettings(**model), catch)
    vessels = pd.factorize(trips["vessel"], sort=True)[0] if with_vessels else None
    return Sample(type(rows)(rows.factors, rows.catch, rows.effort, rows.covariates, vessels))


def fit(trips, catch="catch", **model):
    return standardize_sample(sample_of(trips, model, catch), FitSettings(model=model))


def year_grid(trips, **fixed):
    """Every combination of year, area and season, which year means average over."""
    levels = {name: sorted(trips[name].unique()) for name in ("year", "area", "season")}
    return pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False).assign(**fixed)


def checks_of(result):
    return {note.check for note in result.notes}


def marginals_of(monkeypatch):
    """A list that gains each marginal likelihood that is maximised."""
    marginals, real = [], laplace.MarginalLikelihood
    monkeypatch.setattr(laplace, "MarginalLikelihood", lambda *given: marginals.append(real(*given)) or marginals[-1])
    return marginals


def assert_gradient_is_exact(marginal, theta):
    steps = 1e-5 * np.eye(len(theta))
    differences = [(marginal.mode(theta + step).nll - marginal.mode(theta - step).nll) / 2e-5 for step in steps]
    np.testing.assert_allclose(marginal.gradient(marginal.mode(theta)), differences, rtol=1e-5, atol=1e-5)


def curved_trips():
    """Catches that peak at middle depths, from ports of which the areas have one, two and three. R has fitted these."""
    trips, generator = make_trips(700, seed=5), np.random.default_rng(5)
    ports = trips["area"].map({"north": 1, "middle": 2, "south": 3})
    trips["berth"] = [f"b{number}" for number in generator.integers(ports)]
    trips["port"] = trips["area"] + "_" + trips["berth"]
    by_port = trips["port"].map(dict(zip(sorted(set(trips["port"])), [0.4, -0.3, 0, 0.5, -0.4, 0.2], strict=True)))
    factor = np.exp(by_port - ((trips["depth"] - 30) / 18) ** 2)
    skill = generator.uniform(0.5, 1, 15)[trips["vessel"].str[1:].astype(int)]
    trips["catch"] *= factor * (generator.random(700) < skill)
    return trips.assign(fish=generator.poisson(factor * (0.5 + 2 * trips["fish"])))

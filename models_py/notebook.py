"""The index from a DataFrame, for use without a workspace."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from models_py.arrays import Factor, Floats
from models_py.errors import listed
from models_py.rows import Rows
from models_py.settings.fitting import FitSettings
from models_py.settings.model import ModelSettings
from models_py.settings.space import DEGREES
from models_py.standardization import index_columns, standardize_sample
from models_py.trips.sample import Logbook, Sample


def standardize(
    trips: pd.DataFrame, *, catch: str = "catch", effort: str = "effort", factors: Sequence[str] = (), **model: Any
) -> pd.DataFrame:
    """Return the standardized index of these trips, with the columns of `results.indices`.

    Args:
        trips: One row per trip, zeros included, with a `year` column. It is not changed.
        catch, effort: The names of those columns.
        factors: Numeric columns to treat as factors. Year, text, booleans, categories and the groups of random
            effects always are; other numbers are continuous covariates.
        model: The keys of `model:` in an analysis file. `method` defaults to "dick".

    With `index_by`, each stratum's rows follow, named in a column `stratum` that is missing for the whole index.
    Dropped levels, separation and the like are given as warnings.

    Raises:
        ValueError: A setting or a column is wrong, or a value is missing.
        EstimationError: The index cannot be estimated.

    Example:
        standardize(trips, presence="year + area", positive="year + area + season", family="gamma")
    """
    settings = FitSettings(model=ModelSettings(**{"method": "dick", **model}))
    rows, name = rows_of(trips, settings.model, catch, effort, factors), settings.model.cluster
    logbook = Logbook(clusters=pd.factorize(_column(trips, name))[0] if name else None)
    with threadpool_limits(1):
        result = standardize_sample(Sample(rows, logbook=logbook), settings)
    for note in result.notes:
        warnings.warn(str(note), stacklevel=2)
    frames = {stratum: pd.DataFrame(index_columns(result, stratum)) for stratum in result.fit.series}
    if not settings.model.index_by:
        return frames[None]
    return pd.concat([frame.assign(stratum=stratum) for stratum, frame in frames.items()], ignore_index=True)


def rows_of(
    trips: pd.DataFrame, model: ModelSettings, catch: str = "catch", effort: str = "effort", factors: Sequence[str] = ()
) -> Rows:
    """Return the trips as coded arrays. Raises ValueError for a missing column or a bad value."""

    def column(name: str) -> pd.Series:
        values = _column(trips, name)
        _refuse(values, values.isna().to_numpy(), "is missing")
        return values

    declared = {"year", *model.random_names, *(name.lower() for name in factors)}
    coded, covariates = {}, {}
    for name in model.names:
        values = column(name)
        if name == "year":
            years = _numbers(values)
            _refuse(values, years % 1 != 0, "is not a whole number")
            values = pd.Series(years.astype(int))
        if name in declared or pd.api.types.is_bool_dtype(values) or not pd.api.types.is_numeric_dtype(values):
            coded[name] = factor_of(values)
        else:
            covariates[name] = _numbers(values)
    if space := model.space:
        if space.mesh.vertices or space.grid.path:
            raise ValueError("A mesh or a grid in a file needs a workspace. Here, give cutoff_km and cell_km.")
        covariates |= {name: _numbers(column(name)) for name in space.names}
        if space.is_in_degrees:
            for name, (low, high) in DEGREES.items():
                _refuse(column(name), (covariates[name] < low) | (covariates[name] > high), "is not in degrees")
        if model.index_by and model.index_by not in coded and model.index_by not in covariates:
            coded[model.index_by] = factor_of(column(model.index_by))
    rows = Rows(coded, _numbers(column(catch)), _numbers(column(effort)), covariates)
    _refuse(column(catch), rows.catch < 0, "is negative")
    _refuse(column(effort), rows.effort <= 0, "is not positive")
    return rows


def _column(trips: pd.DataFrame, name: str) -> pd.Series:
    matches = [heading for heading in trips.columns if str(heading).strip().lower() == name.lower()]
    if len(matches) != 1:
        raise ValueError(f"The trips need one column named {name}. They have: {listed(trips.columns, 30)}.")
    return trips[matches[0]]


def factor_of(values: pd.Series) -> Factor:
    """Return the values as a factor with its levels in sorted order."""
    codes, labels = pd.factorize(values, sort=True)
    return Factor(codes, tuple(map(str, labels)))


def _numbers(values: pd.Series) -> Floats:
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float)
    _refuse(values, ~np.isfinite(numbers), "is not a finite number")
    return numbers


def _refuse(values: pd.Series, is_bad: np.ndarray, problem: str) -> None:
    if is_bad.any():
        raise ValueError(
            f"{values.name} {problem} on {is_bad.sum():,} trips (rows {listed(values.index[is_bad][:20], 5)}). "
            "Correct those trips or remove them."
        )

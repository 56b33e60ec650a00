"""Published indices side by side."""

import itertools

import numpy as np
import pandas as pd
from scipy.stats import ttest_ind_from_stats

from models_py.arrays import Floats
from models_py.errors import EstimationError

STEP_COLUMNS = ["year", "period"]


def with_cv(index: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return one of our indices with `cv` or `relative_cv` as its cv, after any small-sample correction."""
    cvs = index[column].astype(float)
    adjusted = index[f"adjusted_{column}"].astype(float).fillna(cvs) if f"adjusted_{column}" in index else cvs
    return index.assign(cv=adjusted).astype({"index_value": float})


def scale_on_shared_years(indices: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return year and period, then each index divided by its mean over the steps that all of them have."""
    wide = pd.DataFrame(
        {name: index.set_index(STEP_COLUMNS)["index_value"] for name, index in indices.items()}
    ).sort_index()
    shared = wide.dropna()
    for name in shared.columns[shared.mean() == 0]:
        raise EstimationError(f"{name} is 0 in every year that all share, so it cannot be scaled. Leave it out.")
    if shared.empty:
        raise EstimationError(
            "These indices share no year, so they cannot be put on one scale. Compare fewer at a time."
        )
    return (wide / shared.mean()).reset_index()


def compare_pairs(indices: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return r², and the charterboat paper's measures of precision (Errigo et al. 2012), on a pair's shared years."""
    rows = []
    for (first, left), (second, right) in itertools.combinations(indices.items(), 2):
        shared = left.dropna(subset="index_value").merge(right.dropna(subset="index_value"), on=STEP_COLUMNS)
        values = shared[["index_value_x", "index_value_y"]].to_numpy(float).T
        cvs = shared[["cv_x", "cv_y"]].to_numpy(float).T
        ratios = (values * cvs).sum(axis=1) / values.sum(axis=1)
        both_vary = len(shared) > 2 and np.ptp(values, axis=1).all()
        rows.append(
            {
                "first": first,
                "second": second,
                "shared_years": len(shared),
                "r_squared": np.corrcoef(values)[0, 1] ** 2 if both_vary else None,
                "first_se_share": ratios[0],
                "second_se_share": ratios[1],
                "first_mean_cv": cvs[0].mean(),
                "second_mean_cv": cvs[1].mean(),
                "se_p_value": _welch_p_value(values * cvs),
                "cv_p_value": _welch_p_value(cvs),
            }
        )
    return pd.DataFrame(rows)


def _welch_p_value(pair: Floats) -> float | None:
    """Return Welch's p-value. The paper does not name its test, and this one gives the p-values that it prints."""
    if pair.shape[1] < 2 or np.isnan(pair).any() or not np.ptp(pair, axis=1).any():
        return None
    first, second = ((values.mean(), values.std(ddof=1), len(values)) for values in pair)
    return float(ttest_ind_from_stats(*first, *second, equal_var=False).pvalue)

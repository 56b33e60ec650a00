"""Catches of a few fish, which a lognormal fits badly."""

from collections.abc import Iterator

import numpy as np

from models_py.methods.fits import Fit
from models_py.notes import Note
from models_py.rows import Rows

_LARGE_SHARE = 0.25
_FLOOR_SHARE, _FLOOR_WIDTH = 1 / 3, 2.5
_SHORT_TAIL = 0.45  # from the 10th percentile to the 25th, over the 25th to the 50th. A normal has 0.9
_SKEW = 0.15  # Kelly's, from the 10th, 50th and 90th percentiles. A normal has 0
_ENOUGH_FOR_A_SHAPE = 300


def small_count_notes(fit: Fit, rows: Rows) -> Iterator[Note]:
    """Yield a finding on a lognormal of few fish: no catch is under one, so ln CPUE cannot follow abundance down."""
    if fit.parts[-1].family != "lognormal":
        return
    catch = rows.positives.catch
    effect = "A lognormal fits those badly, so the trend may be flattened and the limits too narrow."
    if (catch % 1 == 0).all() and (share := np.mean(catch <= 2)) >= _LARGE_SHARE:
        yield Note("small_counts", f"{share:.0%} of the positive catches are 1 or 2. {effect}")
        return
    # Weights of a few fish pile up just above the weight of one.
    low, quartile, middle, high = np.quantile(np.log(catch), [0.1, 0.25, 0.5, 0.9])
    share = np.mean(np.log(catch) <= low + np.log(_FLOOR_WIDTH))
    has_floor = quartile - low < _SHORT_TAIL * (middle - quartile) or high + low - 2 * middle > _SKEW * (high - low)
    if len(catch) >= _ENOUGH_FOR_A_SHAPE and has_floor and share >= _FLOOR_SHARE:
        message = f"{share:.0%} of the positive catches lie close to the smallest, as those of one or two fish do."
        yield Note("small_counts", f"{message} {effect}")

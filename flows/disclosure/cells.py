"""A figure that is shown or withheld, as secondary suppression sees it."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(eq=False)
class Cell:
    """A count in one or more sums, with what it costs to hide and the means to hide it."""

    value: float
    least: float = 0  # that a reader who sees it withheld knows it to be
    cost: float = 0  # of hiding it
    is_secret: bool = False
    is_cover: bool = False  # it rests on enough vessels, and still must not follow from the others
    is_settled: bool = False  # it is shown elsewhere, so hiding it here would protect nothing
    is_hidden: Callable[[], bool] = lambda: True
    hide: Callable[[], None] = lambda: None

"""Whether a catch has been divided by its effort already, as far as the values tell."""

import numpy as np

from flows.intake.drafting.ids import Identity, joined
from flows.intake.drafting.layouts import Logbook
from flows.intake.drafting.tables import Column
from models_py.trips.rows import Floats

# What turns a rate times its effort into fish: per hour from minutes, per 100 or 1,000 hooks, and so on.
_SCALES = (1, 1 / 60, 1 / 10, 1 / 100, 1 / 1000, 10, 60)
_MOST_ROWS = 2_000
_FEWEST_ROWS = 10
_LOOSEST = 0.35  # beyond this, rounding could make any product whole
_NEARLY_ALL = 0.9
_BEYOND_CHANCE = 4  # standard errors


def rate_evidence(book: Logbook, identity: Identity, amount: Column, condition: str, efforts: list[Column]) -> str:
    """Return why `amount` seems to be a rate per the product of `efforts`, or nothing if it does not."""
    effort, catch = " * ".join(column.number for column in efforts), book.catch.relation
    if book.is_one_table:
        pairs = f"select {amount.number} as rate, {effort} as effort from {catch} where {condition}"
    elif identity.of_trips:
        pairs = f"""
            select rate, effort
            from (select {joined(identity.of_catch)} as id, {amount.number} as rate from {catch} where {condition})
            join (select {joined(identity.of_trips)} as id, {effort} as effort from {book.trips.relation}) using (id)
        """
    else:
        return ""
    query = f"""
        select distinct rate, effort from ({pairs}) where rate > 0 and rate % 1 <> 0 and effort > 0
        order by hash(rate, effort) limit {_MOST_ROWS}
    """
    rates, sizes = np.array(book.trips.db.execute(query).fetchall(), float).reshape(-1, 2).T
    for scale in _SCALES:
        if share := _share_made_whole(rates, sizes * scale):
            product = " * ".join(column.name for column in (amount, *efforts))
            product += f" / {1 / scale:g}" if scale < 1 else f" * {scale:g}" * (scale > 1)
            return f"where {amount.name} has a fraction, {product} is a whole number in {share:.0%} of cases"
    return ""


def _share_made_whole(rates: Floats, efforts: Floats) -> float:
    """Return the share of products that are whole, if that is nearly all, and far more than with others' efforts."""
    rounding = np.full(len(rates), 1e-6)
    for decimals in range(5, 0, -1):
        rounding[np.abs(rates - rates.round(decimals)) < 1e-9] = 0.5 * 10.0**-decimals
    is_telling = rounding * efforts < _LOOSEST
    rates, efforts, rounding = rates[is_telling], efforts[is_telling], rounding[is_telling]
    if len(rates) < _FEWEST_ROWS:
        return 0

    def share_whole(paired: Floats) -> float:
        fish = rates * paired
        return float(np.mean((fish > 0.5) & (np.abs(fish - fish.round()) <= rounding * paired + 1e-9)))

    share, chance = share_whole(efforts), np.mean([share_whole(np.roll(efforts, shift)) for shift in range(1, 8)])
    margin = _BEYOND_CHANCE * np.sqrt(chance * (1 - chance) / len(rates))
    return share if share >= _NEARLY_ALL and share > chance + margin else 0

"""Whether a catch has been divided by its effort already, as far as the values tell."""

import numpy as np

from flows.intake.drafting.ids import Identity, joined
from flows.intake.drafting.layouts import Logbook
from flows.intake.drafting.tables import Column
from models_py.audit.proportionality import rate_scale, scaled

_MOST_ROWS = 2_000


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
    if not (evidence := rate_scale(rates, sizes)):
        return ""
    product = scaled(" * ".join(column.name for column in (amount, *efforts)), evidence[0])
    return f"where {amount.name} has a fraction, {product} is a whole number in {evidence[1]:.0%} of cases"

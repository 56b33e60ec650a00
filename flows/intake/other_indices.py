"""Read indices that were made elsewhere."""

import numpy as np
import pandas as pd

from flows.common.errors import InputError
from flows.intake.tables.small_tables import SmallTable, TableReader
from flows.intake.tables.text_tables import TextTable
from flows.workspace.inputs import Input

_LARGEST_CV = 5  # one over this is in percent


def read_indices(reader: TableReader, origin: Input, name: str, periods: int) -> dict[str, pd.DataFrame]:
    """Return a file's series, with year, period, index_value and cv. `period` is empty in a series that has none.

    A series is called `name` unless the file has a column of names. `periods` is the most that a year may have.
    """

    def columns(text: TextTable) -> dict[str, str]:
        for column in ("year", "index"):
            text.require(column, remedy="Head its columns year, index and cv.")
        numbers = [column for column in ("year", "period", "index", "cv") if column in text.columns]
        return dict.fromkeys(numbers, "number") | ({"name": "text"} if "name" in text.columns else {})

    table = reader.read(origin, columns, with_gaps=("index", "cv", "period"))
    rows = pd.DataFrame({"name": name, "period": np.nan, "cv": np.nan} | table.columns)
    _check(table, rows, periods)
    series = {}
    for label, group in rows.groupby("name", sort=False):
        values = group.dropna(subset="index").rename(columns={"index": "index_value"}).sort_values(["year", "period"])
        if not (values["index_value"] > 0).any():
            raise InputError(f"{table.label} has no index above 0 for {label}. Check the file.")
        series[str(label)] = values[["year", "period", "index_value", "cv"]].astype({"year": int, "period": "Int64"})
    return series


def _check(table: SmallTable, rows: pd.DataFrame, periods: int) -> None:
    year, period = rows["year"], rows["period"]
    is_by_period = period.notna().groupby(rows["name"]).transform("any")
    for is_bad, problem in (
        ((year % 1 != 0) | ~year.between(1000, 3000), "this is not a year. Write it whole and in full, such as 2005."),
        (
            is_by_period & ~period.isin(range(1, periods + 1)),
            f"period is not a whole number from 1 to {periods}. Count the periods of each year from 1."
            if periods > 1
            else "period is not 1, and our index is yearly. Give one row for each year.",
        ),
        (rows["index"] < 0, "index is negative. If that marks a missing value, leave it blank."),
        ((rows["cv"] < 0) & rows["index"].notna(), "cv is negative. If that marks a missing value, leave it blank."),
        ((rows["cv"] > _LARGEST_CV) & rows["index"].notna(), f"cv is over {_LARGEST_CV}. Write 25% as 0.25."),
        (
            rows.duplicated(["name", "year", "period"]),
            "this year is given twice. Keep one, or tell them apart by a column name or period.",
        ),
    ):
        table.refuse(is_bad.to_numpy(), problem)

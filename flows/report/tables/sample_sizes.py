"""Trips by year and level."""

from collections.abc import Iterator

from flows.report.content.blocks import WITHHELD, Table, shown_value
from flows.report.content.released import Content, levels_of

_LEVELS_A_TABLE = 7


def sample_tables(content: Content) -> Iterator[Table]:
    """Yield the trips by year and level of each factor, a few levels to a table."""
    for factor, rows in content.groups("sample_sizes", "factor").items():
        cells = {(step, level): WITHHELD for name, level, step in content.gaps if name == factor}
        for row in rows:
            cells[row["time"], row["level"]] = f"{row['trips']:,} ({shown_value(row, 'positive_trips', ',d')})"
        levels, years = levels_of(rows), sorted({step for step, _ in cells})
        unnamed = len({level for _, level in cells}) - len(levels)
        for start in range(0, len(levels), _LEVELS_A_TABLE):
            shown = levels[start : start + _LEVELS_A_TABLE]
            body = [[str(year), *(cells.get((year, level), "–") for level in shown)] for year in years]
            caption = f"Trips (positive trips) by {content.step} and {factor}{', continued' * bool(start)}."
            caption += " A dash is no trips." * any("–" in row for row in body)
            caption += f" {unnamed} more {'levels are' if unnamed > 1 else 'level is'} withheld." * bool(unnamed)
            yield Table(caption, [content.step.capitalize(), *shown], body, [True] * (len(shown) + 1))

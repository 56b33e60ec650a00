"""Tables of the trips themselves: regulations, and sample sizes."""

from collections.abc import Iterable, Iterator

from flows.report import data_figures
from flows.report.blocks import TRIPS, WITHHELD, YEAR, Figure, Table, result_table, shown_value
from flows.report.content import Content

_LEVELS_A_TABLE = 7


def regulation_blocks(content: Content) -> Iterator[Iterable[Figure] | Table | None]:
    regulations, unit = content.settings["regulations"], data_figures.catch_unit(content)
    if (
        regulations["harvest"]
        or regulations["released"]
        or regulations.get("target_column")
        or "apportion" in content.settings
    ):
        split = (
            {"reported_catch": ("Reported", ",.0f"), "apportioned_catch": ("Apportioned", ",.0f")}
            if "apportion" in content.settings
            else {}
        )
        yield result_table(
            content,
            "annual_catch",
            f"Catch by {content.step} ({unit}) of the trips that passed the rules{content.before_subset}.",
            None,
            time=YEAR,
            trips=TRIPS,
            positive_trips=("Positive", ",d"),
            catch=("Catch", ",.0f"),
            **split,
            harvest=("Harvest", ",.0f"),
            released=("Released", ",.0f"),
            released_share=("Share released", ".1%"),
            stated_target_share=("Stating the target", ".1%"),
        )
    yield data_figures.regulation_figure(content)
    if bag := regulations.get("bag_limit"):
        directed = (
            {"directed_trips": ("Targeting or catching", ",d"), "share_of_directed": ("Share of those", ".1%")}
            if regulations.get("target_column")
            else {}
        )
        for region, rows in content.groups("bag_limits", "region").items():
            caption = (
                f"Trips at or over the bag limit of {bag['limit']:g} "
                f"{'an angler' if bag.get('per') else 'a trip'}{f' in {region}' * (region != 'all')}"
                f"{content.before_subset}."
            )
            yield result_table(
                content,
                "bag_limits",
                caption,
                rows,
                time=YEAR,
                trips_at_limit=("At the limit", ",d"),
                positive_trips=("Positive trips", ",d"),
                share_of_positive=("Share of positive", ".1%"),
                **directed,
            )
    if share := regulations.get("group_share"):
        caption = f"Trips on which the species group was under {share['below']:.0%} of landings, among those fitted."
        yield result_table(
            content,
            "group_shares",
            caption,
            time=YEAR,
            trips_with_landings=("Trips with landings", ",d"),
            trips_below=("Under", ",d"),
            share_below=("Share", ".1%"),
            positive_trips=("Positive trips", ",d"),
            positive_trips_below=("Positive and under", ",d"),
        )
    yield data_figures.landings_figure(content)


def sample_tables(content: Content) -> Iterator[Table]:
    for factor, rows in content.groups("sample_sizes", "factor").items():
        cells = {(step, level): WITHHELD for own, level, step in content.gaps if own == factor}
        for row in rows:
            cells[row["time"], row["level"]] = f"{row['trips']:,} ({shown_value(row, 'positive_trips', ',d')})"
        levels, years = data_figures.levels_of(rows), sorted({step for step, _ in cells})
        unnamed = len({level for _, level in cells}) - len(levels)
        for start in range(0, len(levels), _LEVELS_A_TABLE):
            shown = levels[start : start + _LEVELS_A_TABLE]
            body = [[str(year), *(cells.get((year, level), "–") for level in shown)] for year in years]
            caption = f"Trips (positive trips) by {content.step} and {factor}{', continued' * bool(start)}."
            caption += " A dash is no trips." * any("–" in row for row in body)
            caption += f" {unnamed} more {'levels are' if unnamed > 1 else 'level is'} withheld." * bool(unnamed)
            yield Table(caption, [content.step.capitalize(), *shown], body, [True] * (len(shown) + 1))

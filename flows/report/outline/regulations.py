"""What a report shows of regulations and landings."""

from collections.abc import Iterable, Iterator

from flows.report.content.blocks import TRIPS, YEAR, Figure, Table, result_table
from flows.report.content.released import Content, catch_unit
from flows.report.figures.trips import landings_figure, regulation_figure


def regulation_blocks(content: Content) -> Iterator[Iterable[Figure] | Table | None]:
    """Yield the tables and figures of whichever regulations and landings the analysis describes."""
    regulations, unit = content.settings["regulations"], catch_unit(content)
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
    yield regulation_figure(content)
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
    yield landings_figure(content)

"""What a report shows of targeting by species composition."""

from collections.abc import Iterator

from flows.report.content.blocks import TRIPS, Figure, Table, result_table
from flows.report.content.released import Content
from flows.report.figures.targeting import cluster_year_figure, species_figure


def targeting_blocks(content: Content) -> Iterator[Iterator[Figure] | Table | None]:
    """Yield the table and figures of any clusters or components."""
    yield result_table(
        content,
        "clusters",
        "Clusters of trips by species composition, in order of the target's nominal CPUE. "
        "Any cluster `none` holds the trips without any of the species.",
        cluster=("Cluster", ""),
        trips=TRIPS,
        proportion_positive=("Proportion positive", ".3f"),
        nominal_cpue=("Nominal CPUE", "g"),
        is_kept=("Kept", ""),
    )
    clusters = {f"Cluster {name}": rows for name, rows in content.groups("cluster_species", "cluster").items()}
    caption = "The mean share of each species in the catch of each cluster's trips."
    yield species_figure(content, clusters, "cluster_species", "share", caption)
    yield cluster_year_figure(content)
    components = content.groups("component_loadings", "component")
    titled = {f"{name} ({rows[0]['variance_share']:.0%})": rows for name, rows in components.items()}
    caption = "The loading of each species on each principal component, with the component's share of the variance."
    yield species_figure(content, titled, "component_loadings", "loading", caption)

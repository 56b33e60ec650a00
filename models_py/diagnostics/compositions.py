"""The tables of targeting by species composition."""

from collections.abc import Iterator

import numpy as np

from models_py.arrays import Integers
from models_py.diagnostics.vessels import Vessels, fewest
from models_py.methods.fits import Record
from models_py.notes import Counts
from models_py.settings.fitting import CLUSTER
from models_py.solvers.algebra import indicators
from models_py.targeting.composition import Targeting
from models_py.times import TimeStep


def targeting_tables(targeting: Targeting, is_pooled: bool) -> dict[str, list[Record]]:
    """Return the table of the components' loadings, or else the three tables of the clusters."""
    if targeting.loadings is not None:
        return {"component_loadings": list(_loadings(targeting))}
    return {
        "clusters": list(_clusters(targeting, is_pooled)),
        "cluster_species": list(_species(targeting)),
        "cluster_years": list(_years(targeting)),
    }


def _clusters(targeting: Targeting, is_pooled: bool) -> Iterator[Record]:
    trips, cluster = targeting.trips, targeting.trips.factors[CLUSTER]
    sizes, positives, kept = (cluster.count(flags) for flags in (None, trips.is_positive, targeting.is_kept))
    cpue = trips.nominal_cpue(cluster.codes, len(sizes), is_pooled)
    for code, (label, counts) in enumerate(Vessels.of(trips).by_level(trips, CLUSTER).items()):
        yield {
            "cluster": label,
            "trips": int(sizes[code]),
            "proportion_positive": positives[code] / sizes[code],
            "nominal_cpue": cpue[code],
            "is_kept": bool(kept[code]),
            **counts,
        }


def _catchers(targeting: Targeting, group: Integers, groups: int) -> list[Counts]:
    """Return for each group of trips, and then each species, the vessels that caught it."""
    trips, species = targeting.shares.nonzero()
    vessel, shares = targeting.trips.vessels, targeting.shares[trips, species]
    records = Vessels(np.arange(len(trips)), None if vessel is None else vessel[trips], shares, shares > 0, len(trips))
    count = len(targeting.species)
    return records.count(group[trips].astype(np.int64) * count + species, groups * count)


def _species(targeting: Targeting) -> Iterator[Record]:
    cluster = targeting.trips.factors[CLUSTER]
    count = len(cluster.labels)
    means = (indicators(cluster.codes, count).T @ targeting.shares).toarray() / cluster.count()[:, None]
    catchers = _catchers(targeting, cluster.codes, count)
    for ((code, number), share), counts in zip(np.ndenumerate(means), catchers, strict=True):
        if share:
            yield {"cluster": cluster.labels[code], "species": targeting.species[number], "share": share, **counts}


def _years(targeting: Targeting) -> Iterator[Record]:
    trips = targeting.trips
    cells, totals = trips.cells([CLUSTER, "year"]), trips.year.count()
    cluster, year = cells.rows.factors[CLUSTER], cells.rows.year
    for cell, counts in enumerate(Vessels.of(trips).count(cells.index, len(cells))):
        yield {
            "cluster": cluster.labels[cluster.codes[cell]],
            **TimeStep.parse(year.labels[year.codes[cell]]).columns,
            "trips": int(cells.sizes[cell]),
            "share": cells.sizes[cell] / totals[year.codes[cell]],
            "vessels": counts["vessels"],
        }


def _loadings(targeting: Targeting) -> Iterator[Record]:
    assert targeting.loadings is not None
    assert targeting.variance_shares is not None
    trips = targeting.trips
    catchers, total = _catchers(targeting, np.zeros(len(trips), np.int64), 1), Vessels.of(trips).total()
    for (component, number), loading in np.ndenumerate(targeting.loadings.T):
        yield {
            "component": f"pc{component + 1}",
            "variance_share": targeting.variance_shares[component],
            "species": targeting.species[number],
            "loading": loading,
            **fewest([total, catchers[number]]),
        }

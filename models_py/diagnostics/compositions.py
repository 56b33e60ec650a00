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


def targeting_tables(found: Targeting, is_pooled: bool) -> dict[str, list[Record]]:
    if found.loadings is not None:
        return {"component_loadings": list(_loadings(found))}
    return {
        "clusters": list(_clusters(found, is_pooled)),
        "cluster_species": list(_species(found)),
        "cluster_years": list(_years(found)),
    }


def _clusters(found: Targeting, is_pooled: bool) -> Iterator[Record]:
    trips, cluster = found.trips, found.trips.factors[CLUSTER]
    sizes, positives, kept = (cluster.count(own) for own in (None, trips.is_positive, found.is_kept))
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


def _catchers(found: Targeting, group: Integers, groups: int) -> list[Counts]:
    """For each group of trips and then each species, the vessels that caught it."""
    trips, species = found.shares.nonzero()
    vessel, shares = found.trips.vessels, found.shares[trips, species]
    records = Vessels(np.arange(len(trips)), None if vessel is None else vessel[trips], shares, shares > 0, len(trips))
    return records.count(group[trips].astype(np.int64) * len(found.species) + species, groups * len(found.species))


def _species(found: Targeting) -> Iterator[Record]:
    cluster = found.trips.factors[CLUSTER]
    count = len(cluster.labels)
    means = (indicators(cluster.codes, count).T @ found.shares).toarray() / cluster.count()[:, None]
    for ((code, number), share), counts in zip(
        np.ndenumerate(means), _catchers(found, cluster.codes, count), strict=True
    ):
        if share:
            yield {"cluster": cluster.labels[code], "species": found.species[number], "share": share, **counts}


def _years(found: Targeting) -> Iterator[Record]:
    trips = found.trips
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


def _loadings(found: Targeting) -> Iterator[Record]:
    assert found.loadings is not None
    assert found.variance_shares is not None
    catchers, total = _catchers(found, np.zeros(len(found.trips), np.int64), 1), Vessels.of(found.trips).total()
    for (component, number), loading in np.ndenumerate(found.loadings.T):
        yield {
            "component": f"pc{component + 1}",
            "variance_share": found.variance_shares[component],
            "species": found.species[number],
            "loading": loading,
            **fewest([total, catchers[number]]),
        }

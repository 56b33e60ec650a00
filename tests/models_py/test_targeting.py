from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from models_py import EstimationError
from models_py.diagnostics.compositions import targeting_tables
from models_py.settings.fitting import TargetingOptions
from models_py.simulation.study_fisheries import targeting_fishery
from models_py.targeting.composition import targeted
from models_py.trips.sample import Composition

SAMPLE = targeting_fishery(np.random.default_rng(3), 0.6, with_target=False)
AMOUNTS = SAMPLE.composition.amounts.toarray()
SHARES = AMOUNTS / np.maximum(AMOUNTS.sum(axis=1, keepdims=True), 1)


def clusters_of(sample, **options):
    factor = targeted(sample, TargetingOptions(method="clusters", **options))[1].trips.factors["cluster"]
    return np.array(factor.labels)[factor.codes]


def test_each_trip_is_nearest_the_mean_of_its_cluster_and_the_best_cluster_is_first():
    cluster = clusters_of(SAMPLE, clusters=3)
    assert np.array_equal(cluster == "none", AMOUNTS.sum(axis=1) == 0)
    means = pd.DataFrame(np.sqrt(SHARES)).groupby(cluster).mean().drop("none")
    distances = ((np.sqrt(SHARES)[:, None] - means.to_numpy()) ** 2).sum(axis=2)
    assert np.array_equal(means.index[distances.argmin(axis=1)][cluster != "none"], cluster[cluster != "none"])
    assert pd.Series(SAMPLE.trips.cpue).groupby(cluster).mean().drop("none").is_monotonic_decreasing


def test_row_order_species_order_and_units_do_not_matter():
    order, species = np.random.default_rng(0).permutation(len(AMOUNTS)), [3, 0, 4, 2, 1]
    amounts = sparse.csr_array(2.2046 * AMOUNTS[order][:, species])
    changed = replace(SAMPLE.take(order), composition=Composition(amounts, tuple("VWXYZ")))
    assert np.array_equal(clusters_of(changed, clusters=6), clusters_of(SAMPLE, clusters=6)[order])
    first, second = (
        targeted(sample, TargetingOptions(method="components"))[0].trips.covariates for sample in (SAMPLE, changed)
    )
    assert_allclose(second["pc2"], first["pc2"][order], atol=1e-9)


def test_components_are_those_of_a_singular_value_decomposition():
    sample, targeting = targeted(SAMPLE, TargetingOptions(method="components", transform="fourth_root"))
    left, sizes, right = np.linalg.svd(SHARES**0.25 - (SHARES**0.25).mean(axis=0), full_matrices=False)
    sign = np.sign(right[0][np.abs(right[0]).argmax()])
    assert_allclose(sample.trips.covariates["pc1"], sign * left[:, 0] * sizes[0], atol=1e-9)
    first = (
        pd.DataFrame(targeting_tables(targeting, is_pooled=False)["component_loadings"])
        .query("component == 'pc1'")
        .sort_values("species")
    )
    assert_allclose(first["loading"], sign * right[0])
    assert_allclose(first["variance_share"], sizes[0] ** 2 / (sizes**2).sum())


def test_the_tables_of_clusters_count_every_trip():
    sample, targeting = targeted(SAMPLE, TargetingOptions(method="clusters", clusters=2, keep=[1]))
    cluster = clusters_of(SAMPLE, clusters=2)
    tables = {name: pd.DataFrame(rows) for name, rows in targeting_tables(targeting, is_pooled=False).items()}
    trips = pd.DataFrame({"cpue": SAMPLE.trips.cpue, "positive": SAMPLE.trips.is_positive}).groupby(cluster)
    assert len(sample.trips) == (cluster == "1").sum()
    assert tables["clusters"]["is_kept"].tolist() == [True, False, False]
    assert_allclose(tables["clusters"][["nominal_cpue", "proportion_positive"]], trips.mean())
    assert_allclose(tables["clusters"]["trips"], trips.size())
    shares = tables["cluster_species"].pivot(index="cluster", columns="species", values="share")
    assert_allclose(shares, pd.DataFrame(SHARES).groupby(cluster).mean().drop("none"))
    by_year = pd.Series(cluster == "1").groupby(SAMPLE.trips.year.codes).mean()
    assert_allclose(tables["cluster_years"].query("cluster == '1'")["share"], by_year)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "clusters", "min_share": 0.99}, "needs two species"),
        ({"method": "components", "components": 6}, "have 5"),
    ],
)
def test_too_little_to_go_on_is_refused(options, message):
    with pytest.raises(EstimationError, match=message):
        targeted(SAMPLE, TargetingOptions(**options))

"""The study of the data checks in docs/data-checks.md. Run it as `python -m tests.benchmarks.faults [REPLICATES]`."""

import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from models_py.arrays import Factor
from models_py.audit.checks import audit
from models_py.audit.trips import CatchRecords, CheckedTrips, Column, Reading
from models_py.diagnostics.scrutiny import scrutinise
from models_py.errors import EstimationError
from models_py.rows import Rows
from models_py.settings.fitting import FitSettings
from models_py.standardization import standardize_sample
from models_py.trips.sample import MIN_GROUPS, Grouping, Logbook, Sample
from tests.benchmarks.planted import FAULTS, TARGET, sound

SEED = 1
SOUND_FOR_EACH = 10  # sound logbooks for each replicate of a fault


def column(values, most_labels=60):
    if pd.api.types.is_numeric_dtype(values):
        return Column.of_numbers(values.name, values.name, values.to_numpy(float))
    codes, labels = pd.factorize(values, sort=True)
    return Column(values.name, values.name, codes, tuple(labels) if len(labels) <= most_labels else ())


def logbook(book):
    """As a run reads it, for the analysis year + area."""
    trips, catch = book.trips, book.catch
    trip, amount = pd.Index(trips.trip_id).get_indexer(catch.trip_id), catch.amount.to_numpy()
    columns = {name: column(trips[name]) for name in trips if name not in ("trip_id", "year", "vessel_id")}
    details = [column(catch[name]) for name in catch if name not in ("trip_id", "species")]
    species = column(catch.species)
    target = CatchRecords(trip, species, amount, details).take((catch.species == TARGET).to_numpy())
    vessels, has_vessels = column(trips.vessel_id, len(trips)), book.has_vessel_effect
    reading = Reading(
        "logbook",
        "amount",
        "hours",
        tuple(own for own in target.columns if own.name == "amount"),
        (columns["hours"],),
        frozenset(["area", *["vessel_id"] * has_vessels]),
        has_vessels,
    )
    return CheckedTrips(
        reading,
        trips.year.to_numpy(),
        np.bincount(target.trip, target.amount, len(trips)),
        trips.hours.to_numpy(),
        list(columns.values()),
        CatchRecords(trip, species, amount),
        target,
        vessels,
        [columns["area"].codes, *[vessels.codes] * has_vessels],
    )


def fitted(book):
    """By the family that suits the catch, with vessel effects in half of the logbooks."""
    trips, rows = book.trips, logbook(book)
    factors = {}
    for name in ("year", "area", "vessel_id"):
        codes, labels = pd.factorize(trips[name], sort=True)
        factors[name] = Factor(codes, tuple(map(str, labels)))
    groupings = [
        Grouping((own.name,), own.name, own.codes, own.numbers is not None) for own in [*rows.columns, rows.vessels]
    ]
    groupings = tuple(own for own in groupings if MIN_GROUPS <= own.codes.max() + 1 < len(trips))
    sample = Sample(
        Rows(factors, rows.catch, rows.effort, {}, rows.vessels.codes),
        vessel_ids=rows.vessels.labels,
        logbook=Logbook(groupings=groupings),
    )
    model = {"method": "glm", "formula": "year + area" + " + (1|vessel_id)" * book.has_vessel_effect}
    model |= {"family": "negative_binomial"} if book.is_count else {"family": "tweedie", "offset": True}
    return rows, standardize_sample(sample, FitSettings(model=model))


def index_of(result):
    return pd.Series(result.fit.index, result.fit.years)


def run(book):
    """The index by year, and the new checks that warn: those of the data, and those of the fitted rows."""
    rows, result = fitted(book)
    findings = [*audit(rows), *scrutinise(result).notes]
    return index_of(result), {finding.check for finding in findings if not finding.is_minor}


def replicate(job):
    """How far the fault moves a year of the relative index, and the checks that warn."""
    fault, number = job
    rng = np.random.default_rng([SEED, number, len(fault or "")])
    with threadpool_limits(1):
        if fault is None:
            return 0, run(sound(rng))[1]
        right, wrong = FAULTS[fault][0](sound(rng), rng)
        try:
            index, warnings = run(wrong)
            truth = index if right is wrong else index_of(fitted(right)[1])
        except EstimationError:  # nothing would be published
            return np.nan, set()
    both = pd.concat([index, truth], axis=1).dropna()
    both /= both.mean()
    return (both[0] / both[1] - 1).abs().max(), warnings


def main(replicates):
    jobs = [(fault, number) for fault in FAULTS for number in range(replicates)]
    jobs += [(None, number) for number in range(replicates * SOUND_FOR_EACH)]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        outcomes = list(pool.map(replicate, jobs, chunksize=10))
    table = pd.DataFrame(outcomes, columns=["move", "warnings"]).assign(fault=[fault for fault, _ in jobs])
    planted = table.dropna(subset=["fault", "move"])
    planted = planted.assign(
        size=pd.cut(planted.move, [-1, 0.1, 0.25, np.inf], right=False, labels=False),
        is_caught=planted.warnings.map(bool),
        is_named=[bool(set(FAULTS[row.fault][1].split()) & row.warnings) for row in planted.itertuples()],
    )

    def share(flags):
        return f"{flags.mean():.0%} of {len(flags)}" if len(flags) else "–"

    print("| Simulated fault | Moves under 10% | 10-25% | 25% or more | Named rightly |\n|---|--:|--:|--:|--:|")
    for fault, rows in [*planted.groupby("fault", sort=False), ("**All**", planted)]:
        cells = [share(rows.is_caught[rows["size"] == size]) for size in range(3)]
        print(f"| {fault} | {' | '.join(cells)} | {rows.is_named[rows.is_caught].mean():.0%} |")
    print(f"\n{table.move.isna().sum()} faulty logbooks gave no index, and are left out.")
    alarms = table.warnings[table.fault.isna()]
    counts = ", ".join(
        f"{name} {count}" for name, count in Counter(name for own in alarms for name in own).most_common()
    )
    print(f"\n{alarms.map(bool).mean():.1%} of {len(alarms):,} sound logbooks get a warning: {counts}.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 50)

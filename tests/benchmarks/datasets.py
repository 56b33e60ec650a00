"""Simulated trips for the benchmarks, and the real ones of `lo_large`."""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from scipy.special import expit

MRIP = Path(__file__).resolve().parents[3] / "shared" / "mrip"
HEADBOAT_LEVELS = {"year": 34, "area": 4, "season": 4, "type": 2, "party": 2}


def delta_trips(count, levels=HEADBOAT_LEVELS, vessels=0, interactions=(), all_positive=False):
    """Every CPUE is distinct, which is the jackknife's worst case. `fish` holds negative binomial counts."""
    generator = np.random.default_rng(7)
    sizes = levels | ({"vessel": vessels} if vessels else {})
    codes = {name: generator.integers(size, size=count) for name, size in sizes.items()}

    def effect():
        total = sum(generator.normal(0, 0.4, size)[codes[name]] for name, size in sizes.items())
        for name in interactions:
            total = total + generator.normal(0, 0.4, (sizes["year"], sizes[name]))[codes["year"], codes[name]]
        return total

    trips = pd.DataFrame({name: np.char.add(name[0], np.char.zfill(codes[name].astype(str), 4)) for name in codes})
    trips["year"], trips["effort"] = 1976 + codes["year"], generator.integers(4, 40, count)
    rate, is_positive = np.exp(effect() - 2), all_positive | (generator.random(count) < expit(0.5 + effect()))
    trips["catch"] = is_positive * rate * trips["effort"] * generator.lognormal(0, 0.9, count)
    trips["fish"] = generator.poisson(rate * trips["effort"] * generator.gamma(1, 1, count))
    return trips


def smooth_trips(count):
    """Negative binomial counts that bend with depth and with temperature."""
    generator, trips = np.random.default_rng(7), delta_trips(count, {"year": 20})
    trips["depth"], trips["temperature"] = generator.uniform(10, 200, count), generator.normal(18, 4, count)
    curves = np.exp(-(((trips["depth"] - 70) / 40) ** 2)) + np.sin(trips["temperature"] / 3) / 2
    rate = np.exp(curves + generator.normal(0, 0.4, 20)[trips["year"] - 1976] - 2.5)
    return trips.assign(fish=generator.poisson(rate * trips["effort"] * generator.gamma(1, 1, count)))


def red_drum_presence():
    """The target, and each species on at least 1% of the trips of the reference analysis lo_large."""
    with duckdb.connect() as db:
        for table in ("trips", "catch"):
            db.execute(f"create table all_{table} as from read_csv(?)", [str(MRIP / f"all_boats_{table}.csv.gz")])
        db.execute("""
            create table trips as select trip_id from all_trips
            where year between 1998 and 2023 and mode_fx in (5, 7) and state_fips in (1, 12, 13, 22, 28, 37, 45)
                and anglers * hours > 0 and waters is not null and season is not null
        """)
        ids = db.execute("select trip_id from trips order by all").df()["trip_id"]
        caught = db.execute("""
            select trip_id, species from all_catch semi join trips using (trip_id) where total > 0
            qualify count(*) over (partition by species) >= 0.01 * (select count(*) from trips)
        """).df()
    wide = pd.crosstab(caught["trip_id"], caught["species"]).reindex(ids, fill_value=0).clip(upper=1)
    target = wide.pop("RED DRUM")
    return wide.set_axis([f"s{number}" for number in range(wide.shape[1])], axis=1).assign(target=target)

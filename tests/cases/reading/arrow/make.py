"""Makes this folder's file, with pyarrow, which cpue itself does not need."""

from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq

instants = [datetime(2009, 12, 31, 23, 30, tzinfo=UTC), None]
columns = {
    "trip_id": [1, 2],
    "date": pa.array(instants, pa.timestamp("us", "Europe/Oslo")),
    "offset": pa.array(instants, pa.timestamp("ms", "-03:30")),
    "soak": pa.array([timedelta(hours=30), timedelta(minutes=90)], pa.duration("ns")),
    "hours": pa.array([1.125, -9.9], pa.float32()),
}
pq.write_table(pa.table(columns), "trips.parquet")

"""Writes one made-up trip in each of Parquet's forms of a timestamp. It needs pyarrow, which the tests do not."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

frame = pd.DataFrame(
    {
        "trip_id": [1],
        "date": pd.to_datetime(["2011-12-31 21:30"]).tz_localize("America/New_York").as_unit("ns"),
        "clock": pd.to_datetime(["2011-12-31 21:30"]).as_unit("ns"),
    }
)
table = pa.Table.from_pandas(frame)
pq.write_table(table, "nanoseconds.parquet")
pq.write_table(table, "int96.parquet", use_deprecated_int96_timestamps=True)
pq.write_table(table, "int96_bare.parquet", use_deprecated_int96_timestamps=True, store_schema=False)

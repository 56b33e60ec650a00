"""Write simulated logbooks, with their true abundance, into a workspace."""

from collections.abc import Callable
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from flows.common.files import replacing, write_text
from flows.common.sql import OFFLINE, literal
from models_py.simulation.charterboat import charterboat
from models_py.simulation.fishery import Programme
from models_py.simulation.handline import handline
from models_py.simulation.headboat import headboat
from models_py.simulation.longline import closed_seasons, longline

PROGRAMMES: dict[str, Callable[[], Programme]] = {
    "longline": longline,
    "headboat": headboat,
    "charterboat": charterboat,
    "handline": handline,
}


def write_logbooks(
    root: Path, programmes: dict[str, Programme], scale: float, seed: int, progress: Callable[[str], None]
) -> None:
    """Simulate each programme's trips and catch into logbooks/, with the true abundance beside them."""
    folder = root / "logbooks"
    folder.mkdir(parents=True, exist_ok=True)
    for name, programme in programmes.items():
        progress(f"Simulating the {name} logbooks")
        generator = np.random.default_rng([seed, list(PROGRAMMES).index(name)])
        with duckdb.connect(config={"temp_directory": str(root / ".cpue" / "simulation"), **OFFLINE}) as db:
            db.execute("set enable_progress_bar = false")
            for number, frames in enumerate(programme.logbooks(generator, scale)):
                for table, frame in zip(("trips", "catch"), frames, strict=True):
                    # A small first year may leave a column of text without any value to show its type.
                    empty = [column for column in frame if frame[column].dtype == object and frame[column].isna().all()]
                    db.register("frame", frame.astype(dict.fromkeys(empty, "string")))
                    statement = f"insert into {table}" if number else f"create table {table} as"
                    db.execute(f"{statement} select * from frame")
            for table in ("trips", "catch"):
                with replacing(folder / f"simulated_{name}_{table}.csv.gz") as partial:
                    db.execute(f"copy {table} to {literal(partial)} (format csv, compression gzip)")
    truth = pd.concat([programme.true_abundance().assign(source=name) for name, programme in programmes.items()])
    _write_csv(folder / "simulated_true_abundance.csv", truth[["source", "species", "year", "true_abundance"]])
    if "longline" in programmes:
        _write_csv(folder / "simulated_closed_seasons.csv", closed_seasons())


def _write_csv(path: Path, frame: pd.DataFrame) -> None:
    write_text(path, frame.to_csv(index=False, lineterminator="\n", float_format="%.6g"))

"""Published indices as Stock Synthesis, BAM and JABBA read them, and as tables."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from flows.common.errors import InputError
from flows.common.sql import Record
from flows.export.disclosure import CONFIDENTIAL, withhold_years
from flows.export.spreadsheets import csv_text, xlsx_bytes
from flows.warehouse.published import Published
from models_py.errors import listed


@dataclass(frozen=True)
class ExportOptions:
    fleets: list[int]
    month: float
    value: str
    cv: str
    is_confidential: bool


@dataclass(frozen=True)
class _Series:
    name: str
    rows: list[Record]  # withheld years are blank
    points: dict[int, tuple[float, float]]  # by year: value and CV
    remarks: list[str]
    is_simulated: bool


def log_se(cv: float) -> float:
    return math.sqrt(math.log1p(cv**2))


def export_files(
    results: list[Published], form: str, options: ExportOptions, warn: Callable[[str], None]
) -> dict[str, bytes]:
    """The content of each file, by what its name adds to the one that the user gave."""
    series = [_series(result, options, warn) for result in results]
    if options.is_confidential:
        warn(CONFIDENTIAL)
    if form == "jabba":
        return {suffix: text.encode() for suffix, text in _jabba(series, options).items()}
    if form in ("ss3", "bam"):
        lines = [f"# {CONFIDENTIAL}"] * options.is_confidential + (
            _ss3(series, options) if form == "ss3" else _bam(series)
        )
        return {"": "".join(f"{line}\n" for line in lines).encode()}
    marks = {"confidential": "CONFIDENTIAL"} if options.is_confidential else {}
    rows = [row | {"is_withheld": row["index_value"] is None} | marks for own in series for row in own.rows]
    table = [list(rows[0]), *(list(row.values()) for row in rows)]
    if form == "csv":
        return {"": csv_text(table).encode()}
    notes = ["Notes", *[CONFIDENTIAL] * options.is_confidential, *(remark for own in series for remark in own.remarks)]
    return {"": xlsx_bytes({"indices": [*table], "notes": [[note] for note in notes]})}


def _series(result: Published, options: ExportOptions, warn: Callable[[str], None]) -> _Series:
    rows, withheld = (result.index, 0) if options.is_confidential else withhold_years(result.index)
    name, is_simulated = " ".join(result.name.split()), bool(result.run["is_simulated"])
    remarks = [f"{name}: {options.value} and {options.cv} from cpue run {result.run['run_id']}"]
    warnings = [f"{name}: SIMULATED DATA"] * is_simulated
    warnings += [f"{name}: {withheld} of {len(rows)} years withheld (fewer than three vessels)"] * bool(withheld)
    for warning in warnings:
        warn(warning)
    points = {row["year"]: (row[options.value], row[options.cv]) for row in rows if row[options.value] is not None}
    if not points:
        raise InputError(f"Every year of {name} rests on fewer than three vessels. Use --confidential to export it.")
    return _Series(name, rows, points, remarks + warnings, is_simulated)


def _ss3(series: list[_Series], options: ExportOptions) -> list[str]:
    fleets = options.fleets
    if len(fleets) == 1:
        fleets = list(range(fleets[0], fleets[0] + len(series)))
    if len(set(fleets)) != len(series) or len(fleets) != len(series):
        raise InputError(f"Give --fleet once, for the first fleet, or {len(series)} times with different numbers.")
    lines = ["#_year month fleet obs se_log"]
    for fleet, own in zip(fleets, series, strict=True):
        lines += [f"# {remark}" for remark in own.remarks]
        lines += [
            f"{year} {options.month:g} {fleet} {value:.8g} {log_se(cv):.8g}" for year, (value, cv) in own.points.items()
        ]
    return [*lines, "-9999 0 0 0 0"]


def _bam(series: list[_Series]) -> list[str]:
    lines = []
    for own in series:
        first, last = min(own.points), max(own.points)
        if gaps := [year for year in range(first, last + 1) if year not in own.points]:
            is_withheld = any(row["year"] in gaps for row in own.rows)
            remedy = (
                "They are withheld: use --confidential" if is_withheld else "Narrow `years`, or export for ss3 or jabba"
            )
            raise InputError(f"BAM needs consecutive years, and {own.name} has a gap at {listed(gaps, 20)}. {remedy}.")
        rows = [" ".join(f"{point[column]:.8g}" for point in own.points.values()) for column in (0, 1)]
        lines += [f"# {remark}" for remark in own.remarks]
        lines += ["# first year, last year", str(first), str(last), "# index", rows[0], "# CV", rows[1]]
    return lines


def _jabba(series: list[_Series], options: ExportOptions) -> dict[str, str]:
    """R's read.csv takes no comments, so the marks go in the names of the columns."""
    years = [year for own in series for year in own.points]
    names = [own.name + "_simulated" * own.is_simulated + "_CONFIDENTIAL" * options.is_confidential for own in series]

    def table(number: Callable[[float, float], float]) -> str:
        rows = [
            [year, *(f"{number(*own.points[year]):.8g}" if year in own.points else "NA" for own in series)]
            for year in range(min(years), max(years) + 1)
        ]
        return csv_text([["year", *names], *rows])

    return {"": table(lambda value, _: value), "_se": table(lambda _, cv: log_se(cv))}

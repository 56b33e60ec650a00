"""Published indices as Stock Synthesis, BAM, JABBA and SPiCT read them, and as tables."""

import math
from collections.abc import Callable
from statistics import fmean
from typing import Any

from flows.common.errors import InputError
from flows.common.sql import Record
from flows.disclosure.bases import NAMES_A_RUN
from flows.disclosure.gate import CONFIDENTIAL, Release
from flows.export.series import ExportOptions, Series, series_of
from flows.export.spreadsheets import csv_text, xlsx_bytes
from models_py.errors import listed
from models_py.times import TimeStep, with_labels

_MIDDLE_OF_THE_YEAR = 7
_KEEPS_ITS_MONTH = 1000  # added to a month, it stops Stock Synthesis from moving the observation to mid-season


def log_se(cv: float) -> float:
    """Return the standard error of the logarithm of a lognormal value with this CV."""
    return math.sqrt(math.log1p(cv**2))


def export_files(
    releases: list[Release], form: str, options: ExportOptions, warn: Callable[[str], None]
) -> dict[str, bytes]:
    """Return the content of each file, by what its name adds to the one that the user gave."""
    if options.years and not 1000 <= options.years[0] <= options.years[1] <= 3000:
        raise InputError("--years takes the first year and then the last, such as --years 1990 2023.")
    all_series = [series for release in releases for series in series_of(release, options, warn)]
    is_confidential = releases[0].is_confidential
    for series in (series for series in all_series if series.time["step"] != "year"):
        name, step = series.name, series.time["step"]
        if form in ("bam", "jabba"):
            raise InputError(
                f"{name} is by {step}, and {form.upper()} takes one value a year. "
                "Export it for ss3 or as csv, or fit a yearly index."
            )
        if options.month is not None:
            raise InputError(f"{name} is by {step}, which gives each row its month. Leave out --month.")
        if form == "ss3" and not options.is_fishing_fleet:
            warn(
                f"{name}: Stock Synthesis moves a fishing fleet's observations to the middle of their season. "
                f"Unless this is a survey fleet, or the model has a season for each {step}, add --fishing-fleet."
            )
    if options.is_fishing_fleet and form != "ss3":
        raise InputError("--fishing-fleet goes with --format ss3. Leave it out.")
    if is_confidential:
        warn(CONFIDENTIAL)
    if form == "jabba":
        return {suffix: text.encode() for suffix, text in _jabba(all_series, is_confidential).items()}
    if form == "spict":
        return {"": _spict(all_series, options, is_confidential).encode()}
    if form in ("ss3", "bam"):
        lines = [f"# {CONFIDENTIAL}"] * is_confidential
        lines += _ss3(all_series, options) if form == "ss3" else _bam(all_series)
        return {"": "".join(f"{line}\n" for line in lines).encode()}
    marks = {"confidential": "CONFIDENTIAL"} if is_confidential else {}
    rows = [row | marks for series in all_series for row in _table_rows(series, is_padded=options.years is not None)]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    table: list[list[Any]] = [columns, *([row.get(name) for name in columns] for row in rows)]
    if form == "csv":
        return {"": csv_text(table).encode()}
    notes = ["Notes", *[CONFIDENTIAL] * is_confidential]
    notes += [remark for series in all_series for remark in series.remarks]
    return {"": xlsx_bytes({"indices": [*table], "notes": [[note] for note in notes]})}


def _table_rows(series: Series, is_padded: bool) -> list[Record]:
    time, (first, last) = series.time, series.span
    rows = {TimeStep.of(row, time): row | {"is_withheld": row["index_value"] is None} for row in series.rows}
    if not is_padded:
        return with_labels(list(rows.values()), time)
    blank = {name: value if name in (*NAMES_A_RUN, "stratum") else None for name, value in series.rows[0].items()}
    start = TimeStep.of({"year": first, "period": 1}, time)
    steps = start.through(TimeStep.of({"year": last, "period": start.steps_a_year}, time))
    return with_labels([rows.get(step) or blank | step.columns | {"is_withheld": False} for step in steps], time)


def _month(step: TimeStep, series: Series, options: ExportOptions) -> float:
    """Return the middle month of the period, counted from the start of its year, as the assessment's months are."""
    months = {"year": options.month or _MIDDLE_OF_THE_YEAR, "quarter": 3 * step.period - 1, "month": step.period}
    month = series.season_months[step.period - 1] if step.seasons else months[step.kind]
    return month + _KEEPS_ITS_MONTH * options.is_fishing_fleet


def _ss3(all_series: list[Series], options: ExportOptions) -> list[str]:
    fleets = options.fleets
    if len(fleets) == 1:
        fleets = tuple(range(fleets[0], fleets[0] + len(all_series)))
    if len(set(fleets)) != len(all_series) or len(fleets) != len(all_series):
        raise InputError(f"Give --fleet once, for the first fleet, or {len(all_series)} times with different numbers.")
    lines = ["#_year month fleet obs se_log"]
    for fleet, series in zip(fleets, all_series, strict=True):
        lines += [f"# {remark}" for remark in series.remarks]
        lines += [
            f"{step.year} {_month(step, series, options):.8g} {fleet} {value:.8g} {log_se(cv):.8g}"
            for step, (value, cv) in series.points.items()
        ]
    return [*lines, "-9999 0 0 0 0"]


def _bam(all_series: list[Series]) -> list[str]:
    lines = []
    for series in all_series:
        first, last = min(series.points), max(series.points)
        if gaps := [step.year for step in first.through(last) if step not in series.points]:
            is_withheld = any(row["year"] in gaps for row in series.rows)
            remedy = (
                "They are withheld: use --confidential" if is_withheld else "Narrow --years, or export for ss3 or jabba"
            )
            raise InputError(
                f"BAM needs consecutive years, and {series.name} has a gap at {listed(gaps, 20)}. {remedy}."
            )
        rows = [" ".join(f"{point[column]:.8g}" for point in series.points.values()) for column in (0, 1)]
        lines += [f"# {remark}" for remark in series.remarks]
        lines += ["# first year, last year", str(first), str(last), "# index", rows[0], "# CV", rows[1]]
    return lines


def _marked_name(series: Series, is_confidential: bool) -> str:
    """Return a series' name with its marks, for a file in which R's read.csv would take no comment."""
    return series.name + "_simulated" * series.is_simulated + "_CONFIDENTIAL" * is_confidential


def _spict(all_series: list[Series], options: ExportOptions, is_confidential: bool) -> str:
    """Return a row for each observation. SPiCT estimates an index's SD, which stdevfacI scales year by year."""
    rows: list[list[Any]] = [["index", "timeI", "obsI", "stdevfacI"]]
    for series in all_series:
        mean_se = fmean(log_se(cv) for _, cv in series.points.values())
        for step, (value, cv) in series.points.items():
            is_dated = step.kind in ("year", "season")
            time = step.year + (_month(step, series, options) - 1) / 12 if is_dated else step.position
            numbers = (time, value, log_se(cv) / mean_se)
            rows.append([_marked_name(series, is_confidential), *(f"{number:.8g}" for number in numbers)])
    return csv_text(rows)


def _jabba(all_series: list[Series], is_confidential: bool) -> dict[str, str]:
    """Return the tables of indices and of SEs."""
    years = [year for series in all_series for year in series.span]
    names = [_marked_name(series, is_confidential) for series in all_series]
    columns = [series.points for series in all_series]

    def table(number: Callable[[float, float], float]) -> str:
        rows = [
            [step.year, *(f"{number(*points[step]):.8g}" if step in points else "NA" for points in columns)]
            for step in TimeStep(min(years)).through(TimeStep(max(years)))
        ]
        return csv_text([["year", *names], *rows])

    return {"": table(lambda value, _: value), "_se": table(lambda _, cv: log_se(cv))}

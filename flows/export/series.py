"""The series that an export holds: each index, or each of its strata, as the disclosure gate releases them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flows.common.errors import InputError
from flows.common.sql import Record
from flows.disclosure.gate import Release
from flows.disclosure.primary import HIDDEN, grouped
from flows.workspace.analysis import season_names
from models_py.notes import shared_error
from models_py.times import TimeStep


@dataclass(frozen=True)
class ExportOptions:
    """The choices that a user makes for an export."""

    fleets: tuple[int, ...] = (1,)
    month: float | None = None
    value: str = "relative_index"
    cv: str = "cv"
    years: tuple[int, int] | None = None
    with_strata: bool = True
    is_fishing_fleet: bool = False


@dataclass(frozen=True)
class Series:
    """An index or a stratum as it is exported."""

    name: str
    rows: list[Record]  # withheld years are blank
    points: dict[TimeStep, tuple[float, float]]  # value and CV
    time: Record
    span: tuple[int, int]  # the years that were asked for, here or in the analysis, or else those fitted
    remarks: list[str]
    is_simulated: bool
    season_months: list[float]


def series_of(release: Release, options: ExportOptions, warn: Callable[[str], None]) -> Iterator[Series]:
    """Yield a release's index, or each of its strata, and warn of what its reader must know."""
    result, index = release.published, release.tables["indices"]
    name, is_simulated, time = " ".join(result.name.split()), bool(result.run["is_simulated"]), result.time
    has_strata = bool(release.lengths["stratum_indices"]) and options.with_strata
    table = "stratum_indices" if has_strata else "indices"
    withheld, length = release.withheld_values(table), release.lengths[table]
    shown = [{column: value for column, value in row.items() if column != HIDDEN} for row in release.tables[table]]
    warnings = [f"{name}: SIMULATED DATA"] * is_simulated
    values = "values of the strata" if has_strata else f"{time['step']}s"
    if withheld:
        warnings.append(
            f"{name}: {withheld} of {length} {values} withheld ({release.rule}{', or to protect one' * has_strata}). "
            f"A relative index has a mean of 1 over the {time['step']}s shown"
        )
    if options.cv == "cv" and (sentence := shared_error(shown)):
        warnings.append(f"{name}: {sentence} If the assessment estimates catchability, use --cv relative_cv")
    if time["year_starts"] > 1:
        warnings.append(
            f"{name}: a year starts in month {time['year_starts']}, from which months and periods count, "
            f"and is named for its {time['named_for']}"
        )
    for warning in warnings:
        warn(warning)
    if withheld == length:
        raise InputError(f"Every year of {name} rests on {release.rule}. Use --confidential to export it.")
    adjusted = f"adjusted_{options.cv}"  # which the limits are drawn from. It is wider only after a correction
    cv = adjusted if any(row.get(adjusted, row[options.cv]) != row[options.cv] for row in shown) else options.cv
    first, last = options.years or result.settings.get("years") or (index[0]["year"], index[-1]["year"])
    months = list(season_names(result.settings.get("time", {}).get("seasons", {})))
    for stratum, steps in grouped(shown, "stratum").items() if has_strata else [("", shown)]:
        label, rows = f"{name}_{' '.join(stratum.split())}" if has_strata else name, _within(steps, first, last)
        points = {
            TimeStep.of(row, time): (row[options.value], row[cv]) for row in rows if row[options.value] is not None
        }
        if not points:
            raise InputError(f"{label} has no value from {first} to {last}. Widen --years.")
        remark = f"{label}: {options.value} and {cv} from cpue run {result.run['run_id']}"
        yield Series(label, rows, points, time, (first, last), [remark, *warnings], is_simulated, months)


def _within(rows: list[Record], first: int, last: int) -> list[Record]:
    return [row for row in rows if first <= row["year"] <= last]

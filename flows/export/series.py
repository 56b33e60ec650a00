"""The series that an export holds: each index, or each of its strata, less what is withheld."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from flows.common.errors import InputError
from flows.common.sql import Record
from flows.export.disclosure import HIDDEN, by_stratum, withhold_strata, withhold_years
from flows.warehouse.published import Published
from flows.workspace.confidentiality import Policy
from models_py.notes import shared_error
from models_py.times import TimeStep


@dataclass(frozen=True)
class ExportOptions:
    fleets: list[int]
    month: float | None
    value: str
    cv: str
    is_confidential: bool
    years: tuple[int, int] | None = None
    with_strata: bool = True
    policy: Policy = field(default_factory=Policy)


@dataclass(frozen=True)
class Series:
    name: str
    rows: list[Record]  # withheld years are blank
    points: dict[TimeStep, tuple[float, float]]  # value and CV
    time: Record
    span: tuple[int, int]  # the years that were asked for, here or in the analysis, or else those fitted
    remarks: list[str]
    is_simulated: bool


def series_of(result: Published, options: ExportOptions, warn: Callable[[str], None]) -> Iterator[Series]:
    name, is_simulated, time = " ".join(result.name.split()), bool(result.run["is_simulated"]), result.time
    has_strata = bool(result.strata) and options.with_strata
    whole = result.strata if has_strata else result.index
    withhold = withhold_strata if has_strata else withhold_years
    shown, withheld = (whole, 0) if options.is_confidential else withhold(whole, options.policy)
    shown = [{name: value for name, value in row.items() if name != HIDDEN} for row in shown]
    warnings = [f"{name}: SIMULATED DATA"] * is_simulated
    values = "values of the strata" if has_strata else f"{time['step']}s"
    warnings += [f"{name}: {withheld} of {len(whole)} {values} withheld ({options.policy.phrase})"] * bool(withheld)
    if options.cv == "cv" and (sentence := shared_error(shown)):
        warnings.append(f"{name}: {sentence} If the assessment estimates catchability, use --cv relative_cv")
    if time["year_starts"] > 1:
        warnings.append(
            f"{name}: a year starts in month {time['year_starts']}, from which months and periods count, "
            f"and is named for its {time['named_for']}"
        )
    for warning in warnings:
        warn(warning)
    if withheld == len(whole):
        raise InputError(f"Every year of {name} rests on {options.policy.phrase}. Use --confidential to export it.")
    first, last = options.years or result.settings.get("years") or (whole[0]["year"], whole[-1]["year"])
    for stratum, own in by_stratum(shown).items() if has_strata else [("", shown)]:
        label, rows = f"{name}_{' '.join(stratum.split())}" if has_strata else name, _within(own, first, last)
        points = {
            TimeStep.of(row, time["step"]): (row[options.value], row[options.cv])
            for row in rows
            if row[options.value] is not None
        }
        if not points:
            raise InputError(f"{label} has no value from {first} to {last}. Widen --years.")
        remark = f"{label}: {options.value} and {options.cv} from cpue run {result.run['run_id']}"
        yield Series(label, rows, points, time, (first, last), [remark, *warnings], is_simulated)


def _within(rows: list[Record], first: int, last: int) -> list[Record]:
    return [row for row in rows if first <= row["year"] <= last]

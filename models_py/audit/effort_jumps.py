"""Effort that jumps at a year, in all or part of the fleet, while the catch of a trip does not."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models_py.arrays import Booleans, Floats, Integers
from models_py.audit.findings import Change, Finding, bracketed, number
from models_py.audit.jumps import Changes, catch_follows
from models_py.audit.trips import CheckedTrips, Column
from models_py.errors import listed

_LEAST_JUMP, _LEAST_JUMP_OF_A_PART = np.log(1.2), np.log(1.4)
_DEVIATIONS = 4
_FEWEST_TRIPS = 5
_CONVERSIONS = np.array([10, 24, 60, 100, 1000, 1440, 3600])


@dataclass(frozen=True)
class _Jump:
    step: int
    size: float  # in ln effort
    is_affected: Booleans  # the trips of the part of the fleet, in all years
    column: Column | None = None  # that tells the part from the rest
    levels: Integers | None = None


def conversion(factor: float) -> float:
    """Return the conversion of units that a factor is near, or else the factor to two digits."""
    larger = max(factor, 1 / factor)
    nearest = _CONVERSIONS[np.abs(np.log(_CONVERSIONS / larger)).argmin()]
    rounded = float(nearest) if abs(np.log(nearest / larger)) < 0.2 else float(f"{larger:.2g}")
    return rounded if factor > 1 else 1 / rounded


def as_sql(factor: float) -> str:
    """Write a factor as SQL, with one below 1 as a fraction."""
    return f"{factor:g}" if factor >= 1 else f"1 / {1 / factor:g}"


def effort_jumps(book: CheckedTrips) -> tuple[list[Finding], Floats]:
    """Return any finding, and the effort as it would be mended."""
    every = list(_jumps(book))
    jumps = [jump for jump in every if not catch_follows(book, jump.step, jump.size, jump.is_affected)]
    if len(jumps) < len(every):
        jumps = [jump for jump in jumps if not catch_follows(book, jump.step, jump.size, jump.is_affected, True)]
    if not jumps:
        return [], book.effort
    effort, sql, sentences = book.effort, bracketed(book.reading.effort), []
    limits = [0, *(jump.step for jump in every), len(book.years)]
    for jump in jumps:
        start, _, end = limits[limits.index(jump.step) - 1 :][:3]
        is_later, factor = book.step >= jump.step, conversion(np.exp(-jump.size))
        effort = effort * np.where(jump.is_affected & is_later, factor, 1)
        part = f" and {jump.column.condition(jump.levels)}" if jump.column and jump.levels is not None else ""
        sql += f" * case when year >= {book.years[jump.step]}{part} then {as_sql(factor)} else 1 end"
        is_near = jump.is_affected & (book.step >= start) & (book.step < end)
        sentences.append(_sentence(book, jump, is_near & ~is_later, is_near & is_later))
    change = Change.of(book, effort=effort)
    finding = Finding(
        "effort_jump",
        " ".join(sentences[:3]) + " Its unit, or what is recorded, may have changed.",
        str(change),
        "Find out what changed, and put all years in one unit. With the factor that the data suggest:",
        [int(book.years[jump.step]) for jump in jumps],
        not change.exceeds(),
        {"effort": sql},
    )
    return [finding], effort


def _jumps(book: CheckedTrips) -> Iterator[_Jump]:
    logs, everyone = np.log(book.effort), np.ones(len(book.year), bool)
    whole = Changes.in_means(book, logs, np.zeros(len(logs), int)).pooled()
    columns = [*book.factors, *filter(None, [book.vessels])]
    groups = [Changes.in_means(book, logs, column.codes) for column in columns]
    if book.vessels:  # a vessel is set against itself where it can be, so that turnover is no jump
        paired = groups[-1].pooled()
        is_paired = paired.rows > book.trips / 3
        change, variance = (
            np.where(is_paired, getattr(paired, name), getattr(whole, name)) for name in ("change", "variance")
        )
        whole = Changes(change, variance, whole.rows)
    [sizes], [noise] = whole.jumps()
    parts: dict[int, list[tuple[float, _Jump]]] = {}
    for column, changes in zip(columns, groups, strict=True):
        for score, jump in _jumps_of_parts(book, column, changes):
            parts.setdefault(jump.step, []).append((score, jump))
    for step in range(1, len(book.years)):
        if step in parts:
            yield max(parts[step], key=lambda pair: pair[0])[1]
        elif abs(sizes[step]) > max(_LEAST_JUMP, _DEVIATIONS * noise[step]):
            yield _Jump(step, sizes[step], everyone)


def _jumps_of_parts(book: CheckedTrips, column: Column, changes: Changes) -> Iterator[tuple[float, _Jump]]:
    """Yield the levels that jump in a year while the others stay, after the sum of squares that this explains."""
    sizes, noise = changes.jumps(is_noise_shared=column is book.vessels)
    stands_out = np.abs(sizes) > np.maximum(_LEAST_JUMP_OF_A_PART, _DEVIATIONS * noise)
    stands_out[-1] = False
    for step in np.flatnonzero(stands_out.any(axis=0)):
        trips = changes.rows[:, step] * np.isfinite(changes.change[:, step])
        typical = np.average(sizes[:, step], weights=trips * stands_out[:, step])
        is_part = sizes[:, step] * np.sign(typical) > max(abs(typical), _LEAST_JUMP_OF_A_PART) / 2
        is_part[-1] = False
        if min(trips[is_part].sum(), trips[~is_part].sum()) < max(_FEWEST_TRIPS, book.trips[step] / 50):
            continue
        size, rest = (np.average(sizes[:, step], weights=trips * rows) for rows in (is_part, ~is_part))
        if abs(rest) < abs(size) / 4 and abs(size) > _LEAST_JUMP_OF_A_PART:
            jump = _Jump(int(step), float(size), is_part[column.codes], column, np.flatnonzero(is_part))
            yield float(trips[is_part].sum() * size**2), jump


def _sentence(book: CheckedTrips, jump: _Jump, before: Booleans, after: Booleans) -> str:
    """Name the column of the effort that jumps most."""
    candidates = [
        (column.heading, column.numbers) for column in book.reading.effort_columns if column.numbers is not None
    ]
    known = [(name, np.nan_to_num(numbers)) for name, numbers in candidates] or [(book.reading.effort, book.effort)]

    def shift(numbers: Floats) -> float:
        return float(abs(np.log((np.abs(numbers[after]).mean() + 1e-12) / (np.abs(numbers[before]).mean() + 1e-12))))

    name, numbers = max(known, key=lambda pair: shift(pair[1]))
    where, factor = "", number(conversion(np.exp(abs(jump.size))))
    if jump.column and jump.levels is not None:
        where = f" where {jump.column.heading} is {listed(jump.column.labels[code] for code in jump.levels)}"
    return (
        f"{name} {'rises' if jump.size > 0 else 'falls'} by a factor of {factor} in "
        f"{book.years[jump.step]}{where} (a median of {number(np.median(numbers[before]))}, then "
        f"{number(np.median(numbers[after]))}), and the catch of a trip does not follow it (a mean of "
        f"{number(book.catch[before].mean())}, then {number(book.catch[after].mean())})."
    )

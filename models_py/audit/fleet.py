"""A fleet that is miscounted: one vessel under several spellings, or ids that are recoded at a year."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from models_py.audit.findings import Finding, longest_run, quoted, spans, years_where
from models_py.audit.trips import CheckedTrips, sums_by
from models_py.errors import listed

_PREFIX = re.compile(r"^(\w\w?(/\w)+|fv|mf?v|ms|rv|the)\b[ .]*")
_NUMBERED = re.compile(r"\d|\b([ivx]+|[a-z]|jr|sr)$")  # a name that ends so has sisters
_SHORTEST_NAME = 7  # of letters, in which one slip is more likely than another boat
_LARGE_SHARE = 0.05
_FEWEST_VESSELS = 5


def _plain(name: str) -> str:
    """Return a name without its case, punctuation and leading zeros."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"[\W_]", "", name.lower()))


def _spellings(labels: tuple[str, ...], is_used: list[bool]) -> list[list[int]]:
    """Return the sets of ids that are one, but for punctuation, a prefix such as F/V, accents or one slip."""
    alike: dict[str, list[int]] = {}
    for code, label in (pair for pair in enumerate(labels) if is_used[pair[0]]):
        unaccented = "".join(
            letter for letter in unicodedata.normalize("NFKD", label) if not unicodedata.combining(letter)
        )
        alike.setdefault(_plain(_PREFIX.sub("", unaccented.lower().strip())) or label, []).append(code)
    names = [
        name
        for name, codes in alike.items()
        if len(name) >= _SHORTEST_NAME and not _NUMBERED.search(labels[codes[0]].lower())
    ]
    slips: dict[str, set[str]] = {}
    for name in names:
        for shorter in {name, *(name[:place] + name[place + 1 :] for place in range(len(name)))}:
            slips.setdefault(shorter, set()).add(name)
    pairs = sorted({tuple(sorted(pair)) for pair in slips.values() if len(pair) == 2})
    if max(map(len, slips.values()), default=0) <= 3:  # or else they are a scheme of codes
        for first, second in (pair for pair in pairs if set(pair) <= alike.keys()):
            alike[first] += alike.pop(second)
    return [codes for codes in alike.values() if len(codes) > 1]


def vessel_spellings(book: CheckedTrips) -> Iterator[Finding]:
    """Find ids that seem to be one vessel, and count the cells that meet the rule of three only by them."""
    if not (vessels := book.vessels):
        return
    counts = book.by_level(vessels.codes)[:-1]
    trips = counts.sum(axis=1)
    groups = _spellings(vessels.labels[: len(trips)], (trips > 0).tolist())
    if not groups:
        return
    groups = sorted(
        (sorted(codes, key=lambda code: -trips[code]) for codes in groups), key=lambda codes: -trips[codes].sum()
    )
    merged = np.append(np.arange(len(trips)), -1)
    for codes in groups:
        merged[codes] = codes[0]
    exposed = sum(_exposed(book, merged, codes) for codes in [np.zeros(len(book.year), int), *book.terms])
    share = sum(trips[codes].sum() for codes in groups) / len(book.year)
    names = [[vessels.labels[code] for code in codes] for codes in groups]
    by_hand = [spellings for spellings in names if len(set(map(_plain, spellings))) > 1]
    lines = ["vessel_names:", "  ignore: [case, punctuation]", *["  same:"] * bool(by_hand)]
    lines += [f"    {quoted(first)}: [{', '.join(map(quoted, others))}]" for first, *others in by_hand]
    years = years_where(book, counts[[code for codes in groups for code in codes[1:]]].sum(axis=0) > 0)
    yield Finding(
        "vessel_spellings",
        f"{vessels.heading} seems to spell {len(groups)} of the vessels in several ways, in {spans(years)}: "
        f"{listed((' = '.join(spellings[:3]) for spellings in names), 4)}.",
        f"They have {share:.0%} of the trips, and {np.count_nonzero(trips)} vessels would be "
        f"{np.count_nonzero(trips) - sum(len(codes) - 1 for codes in groups)}."
        + f" {exposed} years or cells that seem to rest on {book.reading.min_vessels} vessels do not."
        * bool(exposed),
        "If they are the same boats, merge them under the source in sources.yml:",
        years,
        not exposed and share < _LARGE_SHARE,
        lines="\n".join(lines),
    )


def _exposed(book: CheckedTrips, merged: np.ndarray, levels: np.ndarray) -> int:
    """Count the cells of levels by years that have enough vessels only while their spellings are apart."""
    assert book.vessels is not None
    cells, is_known = levels * len(book.years) + book.step, book.vessels.codes >= 0
    apart, together = (
        sums_by(np.unique((cells * len(merged) + codes)[is_known]) // len(merged)) >= book.reading.min_vessels
        for codes in (book.vessels.codes, merged[book.vessels.codes])
    )
    return int((apart & ~together).sum())


def vessel_recoding(book: CheckedTrips) -> Iterator[Finding]:
    """Find a year whose vessels were hardly seen before it, in a fleet that otherwise stays from year to year."""
    if not book.vessels or len(book.years) < 3:
        return
    counts = book.by_level(book.vessels.codes)[:-1]
    has_fished, known = counts > 0, counts.sum(axis=0)
    is_old = np.maximum.accumulate(has_fished, axis=1)[:, :-1]
    staying = (counts[:, 1:] * is_old).sum(axis=0) / np.maximum(known[1:], 1)
    fleet = np.minimum(has_fished[:, 1:].sum(axis=0), has_fished[:, :-1].sum(axis=0))
    usual = np.median(staying)
    is_break = (staying < usual / 3) & (fleet >= _FEWEST_VESSELS) & (np.diff(book.years) < 3)
    if usual < 0.5 or not is_break.any():
        return
    step = int(np.flatnonzero(is_break)[staying[is_break].argmin()] + 1)
    year, index = int(book.years[step]), book.by_year(book.catch / book.effort) / book.trips
    linking = (has_fished[:, :step].any(axis=1) & has_fished[:, step:].any(axis=1)).sum()
    change = index[step:].mean() / max(index[:step].mean(), 1e-12) - 1
    yield Finding(
        "vessel_recoding",
        f"{book.vessels.heading} may have been recoded in {year}: {staying[step - 1]:.0%} of that year's trips are by "
        f"vessels that were seen before, against {usual:.0%} in a usual year, and {linking} of "
        f"{has_fished.any(axis=1).sum()} ids link the two periods.",
        f"So the change of {change:+.0%} in CPUE between them cannot be told from a change of fleet."
        if book.reading.follows_vessels
        else "The index does not tell vessels apart, so it stands, but the count of vessels is too high.",
        "Map the old ids to the new under `vessel_names.same` in sources.yml, or make an index of each period:",
        [year],
        not book.reading.follows_vessels,
        lines=longest_run(book, book.years >= year),
    )

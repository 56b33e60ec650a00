"""Draft sources.yml and a first analysis from a user's own files. Every guess is marked for checking."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import yaml

from flows.common.errors import InputError
from flows.common.sql import OFFLINE, Connection, Record, identifier, records, values
from flows.intake.profiles import NUMERIC_TYPES
from flows.intake.sources import WIDE_AMOUNT
from flows.intake.tables.reading import read_table
from flows.workspace.sources import FileSettings

# For each role, patterns of its column's name, likeliest first.
_NAMES = {
    "trip_id": ("trip.?id", "(trip|schedule|logbook|record)(.?(id|no|nbr|num|number|key|code))?", "id", "id.?code"),
    "date": ("date", ".*(land|trip|return).*date.*", ".*date.*"),
    "year": ("year", "yr|.*[ _]year"),
    "vessel_id": ("vessel.?id", "(vessel|boat)(.?(id|no|nbr|num|number|code|name))?"),
    "species": ("species", "(species|common|taxon|spp?).?(name)?", ".*species.*"),
    "amount": (
        "total",
        "catch|amount",
        ".*(total|catch|caught).*",
        ".*(kept|harvest|number|count|fish|weight|pounds|lbs|kg).*",
    ),
    "effort": (
        "effort",
        ".*(effort|angler.?hours|hook.?hours).*",
        "(total.?)?hooks",
        ".*hours.*",
        ".*(days|sets|anglers).*",
    ),
}


@dataclass
class _Table:
    path: Path
    relation: str
    types: dict[str, str]

    def find(self, role: str, is_number: bool = False) -> str | None:
        names = [name for name, kind in self.types.items() if kind in NUMERIC_TYPES or not is_number]
        return next((name for pattern in _NAMES[role] for name in names if re.fullmatch(pattern, name)), None)

    def mapping(self, *roles: str) -> dict[str, str]:
        return {role: name for role in roles if (name := self.find(role))}


def _expanded(path: Path) -> list[Path]:
    """Windows shells leave globs to the program."""
    return [path] if path.exists() else sorted(path.parent.glob(path.name)) or [path]


def draft_files(root: Path, written: list[Path]) -> dict[str, bytes]:
    paths = [match.resolve() for path in written for match in _expanded(path)]
    if missing := [path for path in paths if not path.is_file()]:
        raise InputError(f"There is no file {missing[0]}. Check the path.")
    root.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=root) as scratch,
        duckdb.connect(config={"temp_directory": scratch, **OFFLINE}) as db,
    ):
        db.execute("set enable_progress_bar = false")
        return _draft(
            db, root, [_read(db, path, number, Path(scratch)) for number, path in enumerate(dict.fromkeys(paths))]
        )


def _read(db: Connection, path: Path, number: int, scratch: Path) -> _Table:
    table = read_table(db, {path.name: path}, FileSettings(path=[path.name]), [], scratch, lambda _: {})
    db.execute(f"create table file_{number} as {table.query}")
    return _Table(
        path, f"file_{number}", {name: column.number_type or column.type for name, column in table.columns.items()}
    )


def _draft(db: Connection, root: Path, tables: list[_Table]) -> dict[str, bytes]:
    long = [table for table in tables if table.find("species")]
    dated = [table for table in tables if table.find("date") or table.find("year")]
    trips = [table for table in dated if table not in long] or dated
    catch = long or [table for table in tables if table not in dated]
    if not trips or not catch:
        lacking = (
            "a date or year column" if not trips else "a species column, or trip ids with a column for each species"
        )
        raise InputError(
            f"No file has {lacking}. Give both trips and catch, or run `cpue init DIR` and fill in the templates."
        )
    shared = [name for name in trips[0].types if name in catch[0].types]
    keys = [table.find("trip_id") or next(iter(shared or table.types)) for table in (trips[0], catch[0])]
    source = {
        "trips": _files(root, trips, {"trip_id": keys[0], **trips[0].mapping("date", "year", "vessel_id")}),
        "catch": _files(root, catch, {"trip_id": keys[1], **catch[0].mapping("species")})
        | ({} if long else {"layout": "wide"}),
    }
    numbers = [name for name, kind in catch[0].types.items() if kind in NUMERIC_TYPES and name != keys[1]]
    if not numbers:
        raise InputError(
            f"{catch[0].path.name} has no column of amounts. Run `cpue init DIR` and fill in the templates."
        )
    if long:
        column = identifier(catch[0].find("species") or "")
        species = values(
            db,
            (
                f"select upper(cast({column} as text)) from {catch[0].relation} where {column} is not null group by "
                "all order by count(*) desc, 1 limit 1"
            ),
        )
        amount = catch[0].find("amount", is_number=True) or numbers[-1]
    else:
        each = "cast(columns(lambda name: list_contains(?, name)) as double)"
        [counts] = records(db, f"select count(nullif({each}, 0)) from {catch[0].relation}", [numbers])
        species, amount = [max(counts, key=lambda name: counts[name]).upper()], WIDE_AMOUNT
    name = re.sub("[^a-z0-9]+", "_", "".join(species).lower()).strip("_") or "my_index"
    taken = [keys[0], *trips[0].mapping("date", "year", "vessel_id", "species").values()]
    analysis = _analysis(species, amount, trips[0].find("effort", is_number=True), _factors(db, trips[0], taken))
    heading = (
        "# yaml-language-server: $schema=schemas/sources.json\n# Drafted from your files. "
        "CHECK each mapping (ours: theirs).\n"
    )
    return {"sources.yml": (heading + _yaml({"logbook": source})).encode(), f"analyses/{name}.yml": analysis.encode()}


def _files(root: Path, tables: list[_Table], columns: dict[str, str]) -> Record:
    paths = [
        (table.path.relative_to(root) if table.path.is_relative_to(root) else table.path).as_posix() for table in tables
    ]
    renamed = {ours: theirs for ours, theirs in columns.items() if ours != theirs}
    return {"path": paths if len(paths) > 1 else paths[0]} | ({"columns": renamed} if renamed else {})


def _factors(db: Connection, trips: _Table, taken: list[str]) -> list[str]:
    """Columns with a few values and none missing: text first, and numbers only if named as places."""
    names = [
        name
        for name, kind in trips.types.items()
        if name not in taken and (kind == "VARCHAR" or re.search("area|region|zone", name))
    ]
    query = "select count(distinct {0}) between 2 and 12 and count({0}) = count(*) from " + trips.relation
    return sorted(
        (name for name in names if values(db, query.format(identifier(name)))[0]),
        key=lambda name: (not re.search("area|region|zone", name), trips.types[name] != "VARCHAR"),
    )


def _analysis(species: list[str], amount: str, effort: str | None, candidates: list[str]) -> str:
    def sql(name: str) -> str:
        return name if name.isidentifier() and name.isascii() else identifier(name)

    # Two guessed factors may well be aliased, so the first fit has one.
    factors = {re.sub(r"\W+", "_", f"{'by_' * name[0].isdigit()}{name}"): {"column": name} for name in candidates[:1]}
    return "".join(
        [
            "# yaml-language-server: $schema=../schemas/analysis.json\n",
            _yaml({"source": "logbook"}),
            "# CHECK: the species with most catch records.\n" + _yaml({"species": species}),
            "# CHECK: SQL over the catch columns.\n" + _yaml({"catch": sql(amount)}),
            "# CHECK: SQL over the trip columns.\n" + _yaml({"effort": sql(effort) if effort else "1"}),
            _yaml({"unit": f"{amount} per {effort or 'trip'}"}),
            f"# CHECK: other columns that could be factors: {', '.join(candidates[1:]) or 'none were found'}.\n",
            _yaml({"factors": factors}),
            "# subset: {method: stephens_maccall}\n",
            _yaml(
                {
                    "model": {
                        "method": "dick",
                        "family": "lognormal",
                        **dict.fromkeys(("presence", "positive"), " + ".join(["year", *factors])),
                    }
                }
            ),
        ]
    )


def _yaml(content: Any) -> str:
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, width=120)

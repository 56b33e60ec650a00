"""ICES DATRAS exchange files as a table of hauls (HH records) and one of the catch in each (HL records).

CA records are single fish that HL has counted already, and are not read.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from flows.common.errors import InputError
from flows.intake.formats.delimited import delimited_rows
from flows.intake.formats.grids import EXCHANGE_MARKS, NumberedRow, Request, TextGrid, column_name, rewritten_grid
from flows.workspace.fields import code_key
from flows.workspace.sources import FileSettings

IS_VALID = "is_valid_haul"

_HAUL_KEY = ("survey", "year", "quarter", "country", "ship", "gear", "stno", "haulno")
_NEEDED = {
    "HH": (*_HAUL_KEY[1:], "hauldur", "haulval", "datatype"),
    "HL": (*_HAUL_KEY[1:], "subfactor", "hlnoatlngt"),
}
_DATA_TYPES = ("R", "S", "P", "C")  # as caught, subsampled, subsampled in pseudo-categories, and per hour
_MISSING = frozenset({"", "NA", "NULL", "-9"})
# The fields that ICES has renamed keep their older names, so that files of both kinds can be read together.
_RENAMED = """
    recordheader:recordtype platform:ship sweeplength:sweeplngt gearexceptions:gearex gearexp:gearex stationname:stno
    haulnumber:haulno starttime:timeshot haulduration:hauldur shootlatitude:shootlat shootlongitude:shootlong
    haullatitude:haullat haullongitude:haullong statisticalrectangle:statrec bottomdepth:depth haulvalidity:haulval
    hydrographicstationid:hydrostno standardspeciescode:stdspecreccode bycatchspeciescode:byspecreccode
    bycspecreccode:byspecreccode warplength:warplngt speedground:groundspeed surfacetemperature:surtemp
    bottomtemperature:bottemp surfacesalinity:sursal bottomsalinity:botsal speciescode:speccode speciesvalidity:specval
    speciessex:sex totalnumber:totalno speciescategory:catidentifier subsamplingfactor:subfactor
    speciescategoryweight:catcatchwgt numberatlength:hlnoatlngt developmentstage:devstage validaphiaid:valid_aphia
    aphiaid:valid_aphia aphia:valid_aphia
"""
_OLDER_NAMES = dict(pair.split(":") for pair in _RENAMED.split())
_code = lru_cache(maxsize=100_000)(code_key)


@dataclass(frozen=True)
class Exchange:
    """The tables of each file that has such records, by its label."""

    hauls: dict[str, TextGrid]
    catch: dict[str, TextGrid]


@dataclass(frozen=True)
class _Record:
    label: str
    row: int
    places: dict[str, int]  # of the fields, by name
    cells: list[str]

    def text(self, name: str) -> str:
        cell = self.cells[self.places[name]].strip() if name in self.places else ""
        return "" if cell in _MISSING or (cell.startswith("-9") and cell.rstrip("0") in ("-9.", "-9,")) else cell

    def number(self, name: str) -> float | None:
        if not (text := self.text(name)):
            return None
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not 0 <= number < math.inf:
            raise self.error(f"{name} is '{text}', which is not a number of 0 or more. Correct it, or write -9")
        return number

    @property
    def haul_id(self) -> str:
        return "|".join([_code(self.text(name)) for name in _HAUL_KEY]).upper()

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.label}, row {self.row}: {problem}.")


@dataclass(frozen=True)
class _Haul:
    survey: str  # with its year and quarter
    data_type: str
    hours: float | None
    is_valid: bool


@dataclass
class _Category:
    """The fish of one species, sex and size category in a haul."""

    at_length: list[float | None] = field(default_factory=list)  # raised to the whole catch
    total: float | None = None
    grams: float | None = None
    is_invalid: bool = False

    def add(self, record: _Record, haul: _Haul) -> None:
        measured, factor = record.number("hlnoatlngt"), record.number("subfactor")
        factor = factor or (1 if haul.data_type == "C" else None)
        if measured is not None:
            self.at_length.append(measured * factor if factor else None)
        self.total = record.number("totalno") if self.total is None else self.total
        self.grams = record.number("catcatchwgt") if self.grams is None else self.grams
        self.is_invalid |= record.text("specval") == "0"

    @property
    def number(self) -> float | None:
        if self.is_invalid:
            return None
        raised = None if None in self.at_length else math.fsum(filter(None, self.at_length))
        return raised or (self.total if self.total is not None or not self.at_length else raised)


def is_exchange(path: Path, scratch: Path) -> bool:
    """Return whether a file starts as DATRAS's do, with the fields of a haul and a type of record."""
    try:
        _, header = next(delimited_rows(_request(path.name, path, FileSettings(path=[path.name]), scratch)))
    except (InputError, StopIteration):
        return False
    return {"recordtype", "haulno", "stno"} <= set(_field_names(header))


def read_exchange(
    of_hauls: dict[str, Path], of_catch: dict[str, Path], settings: FileSettings, scratch: Path
) -> Exchange:
    """Read the HH records of some files, and the HL records of the same files or others."""
    hauls, surveys_with_catch = dict[str, _Haul](), set[str]()

    def grids(files: dict[str, Path], kind: str) -> dict[str, TextGrid]:
        tables = {}
        for label, path in files.items():
            records = _records(_request(label, path, settings, scratch), kind)
            rows = _haul_rows(records, hauls) if kind == "HH" else _catch_rows(records, hauls, surveys_with_catch)
            if len(rows) > 1:
                grid = rewritten_grid(label, iter(rows), ["trip_id"], scratch, "point")
                tables[label] = replace(grid, has_own_missing=True)
        if not tables:
            raise InputError(f"There are no {kind} records in {', '.join(files)}. Add the file that has them.")
        return tables

    exchange = Exchange(grids(of_hauls, "HH"), grids(of_catch, "HL"))
    if bare := sorted({haul.survey for haul in hauls.values() if haul.is_valid} - surveys_with_catch):
        raise InputError(
            f"The hauls of {bare[0]} have no HL records, and would pass for hauls that caught nothing. Add the file "
            "that has them, with all species."
        )
    return exchange


def _request(label: str, path: Path, settings: FileSettings, scratch: Path) -> Request:
    return Request(path, label, settings, EXCHANGE_MARKS, scratch)


def _field_names(header: list[str]) -> list[str]:
    return [_OLDER_NAMES.get(name, name) for name in map(column_name, header)]


def _records(request: Request, kind: str) -> Iterator[_Record]:
    """Yield a file's records of one type. Each type stands under its own header."""
    places, width, type_place, is_checked = dict[str, int](), 0, 0, False
    for row, cells in delimited_rows(request):
        record_type = cells[type_place].strip().upper() if type_place < len(cells) else ""
        if record_type not in ("HH", "HL", "CA") and "recordtype" in (names := _field_names(cells)):
            places = {name: place for place, name in enumerate(names) if name}
            width, type_place, is_checked = max(places.values()) + 1, places["recordtype"], False
        elif record_type == kind:
            record = _Record(request.label, row, places, cells)
            if not is_checked and (lacking := [name for name in _NEEDED[kind] if name not in places]):
                raise record.error(f"the header over this {kind} record has no {lacking[0]}. Download the file again")
            if len(cells) < width or "".join(cells[width:]).strip():
                raise record.error(f"there are {len(cells)} fields, and its header has {width}. Mend the row")
            is_checked = True
            yield record
        elif len(record_type) != 2 and "".join(cells).strip():
            raise InputError(f"{request.label}, row {row}: this is not an HH, HL or CA record. Mend or delete it.")


def _haul_rows(records: Iterator[_Record], hauls: dict[str, _Haul]) -> list[NumberedRow]:
    """Return a row for each haul, and add it to `hauls`.

    One without a DataType is invalid, since its numbers have no meaning.
    """
    rows = {}
    for record in records:
        data_type, minutes = record.text("datatype").upper(), record.number("hauldur")
        if data_type and data_type not in _DATA_TYPES:
            raise record.error(f"DataType is '{data_type}', and not one of {', '.join(_DATA_TYPES)}. Correct it")
        if record.haul_id in hauls:
            raise record.error(f"the haul {record.haul_id} has been read already. Remove one, or the file that repeats")
        survey = f"{record.text('survey')} {record.text('year')}, quarter {record.text('quarter')}".strip()
        is_valid = record.text("haulval").upper() != "I" and bool(data_type)
        haul = hauls[record.haul_id] = _Haul(survey, data_type, minutes and minutes / 60, is_valid)
        fields = {name: record.text(name) for name in record.places if name != "recordtype"}
        for latitude, longitude in (("shootlat", "shootlong"), ("haullat", "haullong")):
            if fields.get(latitude) and longitude in fields:  # then -9 is 9°W
                fields[longitude] = record.cells[record.places[longitude]]
        position = {"latitude": fields.get("shootlat", ""), "longitude": fields.get("shootlong", "")}
        added = {"trip_id": record.haul_id, "hours": _written(haul.hours), IS_VALID: str(is_valid).lower()}
        rows[record.row] = fields | position | added
    header = list(dict.fromkeys(name for fields in rows.values() for name in fields))
    return [(0, header), *((row, [fields.get(name, "") for name in header]) for row, fields in rows.items())]


def _catch_rows(records: Iterator[_Record], hauls: dict[str, _Haul], surveys: set[str]) -> list[NumberedRow]:
    """Return a row of the catch for each valid haul and species, and add to the `surveys` that have a catch."""
    catches: dict[tuple[str, str], dict[tuple[str, ...], _Category]] = defaultdict(lambda: defaultdict(_Category))
    first_rows: dict[tuple[str, str], int] = {}
    for record in records:
        if not (haul := hauls.get(haul_id := record.haul_id)):
            raise record.error(f"no HH record has the haul {haul_id}. Add the file that has it")
        surveys.add(haul.survey)
        species = record.text("valid_aphia") or record.text("speccode")
        if haul.is_valid and species:
            first_rows.setdefault((haul_id, species), record.row)
            category = record.text("catidentifier"), record.text("sex"), record.text("devstage")
            catches[haul_id, species][category].add(record, haul)
        elif haul.is_valid and (record.number("hlnoatlngt") or record.number("totalno")):
            raise record.error("these fish have no Valid_Aphia or SpecCode. Fill it in")
    rows: list[NumberedRow] = [(0, ["trip_id", "species", "number", "kg"])]
    for (haul_id, species), categories in catches.items():
        amounts = _amounts(hauls[haul_id], categories)
        rows.append((first_rows[haul_id, species], [haul_id, species, *map(_written, amounts)]))
    return rows


def _amounts(haul: _Haul, categories: dict[tuple[str, ...], _Category]) -> tuple[float | None, float | None]:
    """Return the number and kilograms caught, each unknown if that of any category is.

    A weight may be repeated for each sex of its category, and in types C and P for each category too.
    """
    scale = haul.hours if haul.data_type == "C" else 1
    is_shared = haul.data_type in ("C", "P")
    weighed: dict[str, set[float]] = defaultdict(set)
    for (identifier, *_), category in categories.items():
        weights = weighed["" if is_shared else identifier]
        weights.update([] if category.grams is None or category.is_invalid else [category.grams])
    numbers = [category.number for category in categories.values()]
    if scale is None:
        return None, None
    number = None if None in numbers else scale * math.fsum(filter(None, numbers))
    return number, scale * math.fsum(map(math.fsum, weighed.values())) / 1000 if all(weighed.values()) else None


def _written(number: float | None) -> str:
    return "" if number is None else f"{number:.15g}"

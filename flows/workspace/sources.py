"""The schemas of sources.yml and species_groups.yml."""

import codecs
import re
from typing import Literal, Self

from pydantic import Field, RootModel, field_validator, model_validator

from flows.workspace.fields import OneOrMore, SpeciesList, Text, fold_case, require_one_of
from flows.workspace.surroundings import zone_named
from models_py.settings.types import Name, Settings

USUAL_MARKERS = ("NA", ".", "N/A", "#N/A", "NaN", "NULL")
_BESIDE_A_FORMAT = {"path", "columns", "types", "optional_columns", "encoding", "decimal", "missing", "blank_is_zero"}


class Database(Settings):
    url_env: str = Field(description="The environment variable that holds a SQLAlchemy URL.")
    query: str = Field(min_length=1, description="A query in that database's own SQL.")

    @field_validator("url_env")
    @classmethod
    def _is_a_name(cls, name: str) -> str:
        if not name.isidentifier():  # it may be the URL itself, so it is not quoted
            raise ValueError("this must be the name of an environment variable, such as LOGBOOK_URL, and not a URL")
        return name


class FileSettings(Settings):
    path: OneOrMore[str] | None = Field(None, description="A file or a glob, relative to the workspace; or a list.")
    database: Database | None = Field(None, description="Or a query.")
    columns: dict[Name, OneOrMore[Name]] = Field({}, description="Our name: their name, or a list of their names.")
    types: dict[Name, Literal["text", "number", "date"]] = Field({}, description="Columns whose type you set.")
    optional_columns: OneOrMore[Name] = Field([], description="Columns that some of the files may lack.")
    sheet: Text | None = Field(None, description="The sheet, data frame or SAS data set, in a file of several.")
    encoding: str | None = Field(None, description="Only for text that is not UTF-8, UTF-16 or Windows-1252.")
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark, where it is ambiguous.")
    date_format: Literal["dmy", "mdy", "excel", "sas"] | None = Field(
        None, description="The order of day and month, or the origin of serial numbers, where it is ambiguous."
    )
    timezone: str | None = Field(None, description="The zone in which instants are read, such as America/New_York.")
    missing: OneOrMore[Text | dict[Name, OneOrMore[Text]]] = Field(
        list(USUAL_MARKERS), description="What marks a missing value, besides a blank. {column: [...]} adds for one."
    )

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        require_one_of(self, *(key for key in ("path", "database", "model") if key in type(self).model_fields))
        return self

    @property
    def shared_markers(self) -> list[str]:
        """Return the missing-value markers of all columns. Those for single columns leave the usual ones in place."""
        shared = [marker for marker in self.missing if isinstance(marker, str)]
        return shared if shared or not self.missing else list(USUAL_MARKERS)

    @property
    def column_markers(self) -> dict[str, list[str]]:
        """Return the further missing-value markers of single columns, by column."""
        by_column: dict[str, list[str]] = {}
        for name, markers in (pair for item in self.missing if isinstance(item, dict) for pair in item.items()):
            by_column.setdefault(name, []).extend(markers)
        return by_column

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None and not zone_named(name):
            raise ValueError(f"{name} is not a time zone. Use a name such as America/New_York or UTC, or -05:00")
        return name

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str | None) -> str | None:
        try:
            b"".decode(codecs.lookup(encoding or "utf-8").name)
        except LookupError:
            raise ValueError(f"{encoding} is not an encoding. Use a name such as latin-1, cp850 or mac-roman") from None
        return encoding


class ModelledSettings(FileSettings):
    model: str | None = Field(None, description="Or a model of your own: NAME for models/NAME.sql.")


class Lookup(ModelledSettings):
    by: OneOrMore[Name] = Field(min_length=1, description="The columns that it shares with the trips.")


class KeyedSettings(ModelledSettings):
    key: OneOrMore[Name] = Field([], description="The columns that together make the trip's id, in place of trip_id.")


class TripFiles(KeyedSettings):
    repeated_ids: Literal["refuse", "drop", "separate"] = Field(
        "refuse", description="drop every row whose id repeats; or, in one wide file, take each as a separate trip."
    )
    row_per: OneOrMore[Name] = Field([], description="A trip has a row for each value of these, such as area and gear.")
    additive: OneOrMore[Name] = Field([], description="With row_per: columns in which each row holds its own part.")

    @model_validator(mode="after")
    def _has_rows(self) -> Self:
        if self.additive and not self.row_per:
            raise ValueError("additive needs row_per, which says what tells the rows of a trip apart")
        if self.repeated_ids == "separate" and self.row_per:
            raise ValueError("repeated_ids: separate makes each row a trip, and row_per does not. Remove one")
        return self


class CatchFiles(KeyedSettings):
    layout: Literal["long", "wide"] = Field("long", description="A row for each species, or a column for each.")
    species_columns: OneOrMore[Name] = Field([], description="wide: the species; by default all but trip_id.")
    amounts: OneOrMore[Name] = Field([], description="long, in one file with the trips: the columns of the catch.")
    blank_is_zero: bool = Field(False, description="Read an empty amount as 0.")

    @model_validator(mode="after")
    def _suits_layout(self) -> Self:
        if self.species_columns if self.layout == "long" else self.amounts:
            raise ValueError("species_columns is for layout: wide, and amounts for layout: long")
        return self


class VesselNames(Settings):
    """Which spellings of vessel_id are one vessel. The macro `staged` merges them."""

    ignore: OneOrMore[Literal["case", "punctuation"]] = Field(
        [], description="punctuation: spaces, all else that is not a letter or digit, and leading zeros."
    )
    same: dict[Text, OneOrMore[Text]] = Field({}, description="A vessel's id: its other spellings.")

    @model_validator(mode="after")
    def _names_each_once(self) -> Self:
        entries: dict[str, int] = {}
        for entry, (name, spellings) in enumerate(self.same.items(), 1):
            for spelling in (name, *spellings):
                if (earlier := entries.setdefault(self._compared(spelling), entry)) != entry:
                    raise ValueError(f"entries {earlier} and {entry} of `same` share a spelling. Make them one entry")
        return self

    def _compared(self, spelling: str) -> str:
        folded = fold_case(" ".join(spelling.split()))
        return (without_punctuation(folded) or folded) if "punctuation" in self.ignore else folded


def without_punctuation(name: str) -> str:
    """Return a name's letters and digits, without the leading zeros of its numbers."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"[\W_]", "", name))


class Source(Settings):
    format: Literal["datras"] | None = Field(None, description="The paths are ICES DATRAS exchange files.")
    trips: TripFiles
    catch: CatchFiles
    lookups: dict[str, Lookup] = Field({}, description="More trip columns, joined on equal values.")
    tables: dict[str, FileSettings] = Field({}, description="Any tables, for your models to read with source().")
    vessel_names: VesselNames | None = Field(None, description="Merge the spellings of a vessel.")
    simulated: bool = Field(False, description="Label every result of this source as simulated.")

    @model_validator(mode="after")
    def _has_one_key(self) -> Self:
        if self.trips.key and self.catch.key and len(self.trips.key) != len(self.catch.key):
            raise ValueError("the keys of trips and catch differ in length. List the same columns, in the same order")
        return self

    @model_validator(mode="after")
    def _suits_format(self) -> Self:
        for table in (self.trips, self.catch) if self.format else ():
            if fixed := sorted(table.model_fields_set - _BESIDE_A_FORMAT):
                raise ValueError(f"{fixed[0]} does not go with format: {self.format}, which settles it. Remove it")
        return self


class SourcesFile(RootModel[dict[str, Source]]):
    """Which files hold trips and catch, and what their columns mean."""


class SpeciesGroupsFile(RootModel[dict[str, SpeciesList]]):
    """Named lists of species. Use one anywhere as {group: NAME}."""

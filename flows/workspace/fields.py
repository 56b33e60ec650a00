"""Field types that the YAML files share."""

import re
import unicodedata
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, GetJsonSchemaHandler

from models_py.settings.types import Settings

Item = TypeVar("Item")


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class _OrOne:
    def __get_pydantic_json_schema__(self, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        schema = handler(core_schema)
        return {"anyOf": [schema, schema["items"]]}


class WrittenNumber(float):
    """A number in YAML, which is text as it was written where text is wanted: area 27.10 is not 27.1."""

    written: str


def _as_text(value: Any) -> Any:
    if isinstance(value, WrittenNumber):
        return value.written
    return str(value).lower() if isinstance(value, bool) else value


def _upper(text: str) -> str:
    """Return the text in capitals, letter for letter, as DuckDB does."""
    return "".join(capital if len(capital := letter.upper()) == 1 else letter for letter in text)


def fold_case(text: str) -> str:
    """Return the form in which text is compared. FOLDED_SQL gives the same."""
    return "".join(letter.lower()[0] for letter in _upper(unicodedata.normalize("NFC", text))).replace("ß", "ss")


FOLDED_SQL = "replace(lower(upper(nfc_normalize({}))), 'ß', 'ss')"


def species_key(name: str) -> str:
    """Return a species' name as it is stored: in capitals, with single spaces."""
    return _upper(fold_case(" ".join(name.split())))


EXPONENT_PATTERN = r"[1-9](\.\d+)?e\+(0\d|1[0-5])"


def code_key(text: str) -> str:
    """Return what spellings of one code share. 073, 73 and 73.0 are one, as are 1e+05 and 100000.

    But 27.1 and 27.10 are two.
    """
    if re.fullmatch(EXPONENT_PATTERN, text.strip().lower()) and float(text).is_integer():
        return str(int(float(text)))
    number = re.fullmatch(r"(-?)0*(\d+)(?:\.0+|(\.\d+))?", text.strip())
    return "".join(number.groups("")) if number else fold_case(" ".join(text.split()))


OneOrMore = Annotated[list[Item], BeforeValidator(_as_list), _OrOne()]
Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float | bool)]
Sql = Annotated[Text, Field(min_length=1, max_length=20_000)]
SpeciesName = Annotated[Text, AfterValidator(species_key)]


class GroupReference(Settings):
    group: str = Field(description="A name in species_groups.yml.")


SpeciesList = OneOrMore[SpeciesName | GroupReference]


def require_one_of(settings: Settings, *keys: str, or_none: bool = False) -> None:
    """Raise ValueError unless exactly one of these keys is set, or with `or_none` at most one."""
    given = [key for key in keys if getattr(settings, key) is not None]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} do not go together. Keep one")
    if not given and not or_none:
        raise ValueError(f"this needs one of: {', '.join(keys)}")

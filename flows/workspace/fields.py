"""Field types that the YAML files share."""

from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, GetJsonSchemaHandler

from models_py.settings import Settings

Item = TypeVar("Item")


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class _OrOne:
    def __get_pydantic_json_schema__(self, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        schema = handler(core_schema)
        return {"anyOf": [schema, schema["items"]]}


def _as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


def species_key(name: str) -> str:
    return " ".join(name.split()).upper()


OneOrMore = Annotated[list[Item], BeforeValidator(_as_list), _OrOne()]
Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float | bool)]
Sql = Annotated[Text, Field(min_length=1, max_length=20_000)]
SpeciesName = Annotated[Text, AfterValidator(species_key)]


class GroupReference(Settings):
    group: str = Field(description="A name in species_groups.yml.")


SpeciesList = OneOrMore[SpeciesName | GroupReference]


def require_one_of(settings: Settings, *keys: str, or_none: bool = False) -> None:
    given = [key for key in keys if getattr(settings, key) is not None]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} do not go together. Keep one")
    if not given and not or_none:
        raise ValueError(f"this needs one of: {', '.join(keys)}")

"""What all settings are made of."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)


def _as_label(value: Any) -> Any:
    """Return a value as it was written, which a number in YAML may remember, as the code 27.10 must."""
    return str(value).lower() if isinstance(value, bool) else getattr(value, "written", value)


Name = Annotated[str, Field(min_length=1), AfterValidator(lambda name: name.strip().lower())]
Label = Annotated[str, BeforeValidator(_as_label, json_schema_input_type=str | float | bool)]

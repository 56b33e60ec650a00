"""The schema of an analysis's derived columns and factors."""

import itertools
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from flows.workspace.fields import OneOrMore, Sql, Text, require_one_of
from models_py.settings.types import Name, Settings


def _as_ranges(value: Any) -> Any:
    return value if isinstance(value, list) and all(isinstance(item, list) for item in value) else [value]


Range = tuple[float, float]
Ranges = Annotated[
    list[Range], BeforeValidator(_as_ranges, json_schema_input_type=Range | list[Range]), Field(min_length=1)
]


class Derived(Settings):
    expression: Sql | None = Field(None, description="SQL over the trip columns and earlier derived columns.")
    column: Name | None = Field(None, description="Or a column to look up.")
    lookup: dict[str, float | Text] | None = Field(None, min_length=1, description="Its values, and what each becomes.")

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        require_one_of(self, "expression", "column")
        if (self.column is None) != (self.lookup is None):
            raise ValueError("column and lookup go together")
        _require_distinct(list(self.lookup or {}), "the lookup")
        return self


class FactorSettings(Settings):
    column: Name = Field(description="A trip column or a derived column.")
    groups: dict[str, OneOrMore[Text]] | None = Field(None, min_length=1, description="label: [values].")
    ranges: dict[str, Ranges] | None = Field(None, min_length=1, description="label: [first, last], both included.")
    breaks: list[float] | None = Field(None, min_length=1, description="Rising cut points.")
    closed: OneOrMore[Literal["left", "right"]] | None = Field(
        None, description="left (default): a value on a break goes up; right: down. One for all breaks, or one each."
    )
    labels: list[Text] | None = Field(None, description="Names for the bins: one more than there are breaks.")
    unknown: Text | None = Field(None, description="A level for missing values, which are otherwise dropped.")

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        require_one_of(self, "groups", "ranges", "breaks", or_none=True)
        breaks = self.breaks or []
        if not breaks and (self.closed or self.labels):
            raise ValueError("closed and labels go with breaks")
        if any(low >= high for low, high in itertools.pairwise(breaks)):
            raise ValueError("breaks must rise. Put them in order, each once")
        if self.labels and len(self.labels) != len(breaks) + 1:
            raise ValueError(f"{len(breaks)} breaks make {len(breaks) + 1} bins. Give that many labels")
        if self.closed and len(self.closed) not in (1, len(breaks)):
            raise ValueError(f"closed needs one side for all breaks, or {len(breaks)} sides")
        if not all((self.groups or {}).values()):
            raise ValueError("a group has no values. Give it some, or remove it")
        _require_distinct([value for values in (self.groups or {}).values() for value in values], "the groups")
        _require_distinct(self.labels or [], "the labels")
        spans = sorted(span for spans in (self.ranges or {}).values() for span in spans)
        if any(low > high for low, high in spans) or any(a[1] >= b[0] for a, b in itertools.pairwise(spans)):
            raise ValueError("ranges must run from low to high and must not overlap (both ends are included)")
        return self

    @property
    def sides(self) -> list[str]:
        """Return the side on which each break is closed."""
        count = len(self.breaks or [])
        return [str(side) for side in (self.closed or ["left"]) * count][:count]

    @property
    def levels(self) -> list[str]:
        """Return the levels in their order, or none where the column is taken as it is."""
        if not self.breaks:
            return list(self.groups or self.ranges or {})
        cuts = [(f"{value:.10g}", side == "left") for value, side in zip(self.breaks, self.sides, strict=True)]
        starts = [value if is_left else f"over {value}" for value, is_left in cuts]
        ends = [f"under {value}" if is_left else value for value, is_left in cuts]
        middle = [f"{start} to {end}" for start, end in zip(starts, ends[1:], strict=False)]
        first, last = ends[0] if cuts[0][1] else f"up to {ends[0]}", starts[-1] + " and over" * cuts[-1][1]
        return self.labels or [first, *middle, last]


def _require_distinct(values: list[str], where: str) -> None:
    seen: set[str] = set()
    for value in values:
        if value.strip().lower() in seen:
            raise ValueError(f"{value} appears twice in {where}. Keep one")
        seen.add(value.strip().lower())

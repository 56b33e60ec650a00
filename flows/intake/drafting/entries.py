"""What the user asked for, and the keys of a draft with what must be said about each."""

from dataclasses import dataclass, field
from typing import Any

from flows.workspace.open_choices import OPEN


@dataclass(frozen=True)
class Wishes:
    """The species, catch, effort and sheets that the user named on the command line."""

    species: list[str]
    catch: str | None
    effort: str | None
    sheets: list[str]


@dataclass(frozen=True)
class Entry:
    """A key of a YAML file. Without a value it is only a remark."""

    key: str
    value: Any = None
    doubt: str = ""
    candidates: dict[str, str] = field(default_factory=dict)  # what could be written, and what its values are like

    @property
    def is_open(self) -> bool:
        """Say whether the user has still to choose its value."""
        return bool(self.value == OPEN)

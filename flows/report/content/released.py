"""What a report shows of one analysis: what the disclosure gate releases, and the author's text."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from flows.common.sql import Record
from flows.disclosure.gate import Release
from flows.disclosure.primary import grouped
from flows.workspace.author_text import AuthorText
from models_py.settings.space import DEGREES
from models_py.times import TimeStep

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Content(Release):
    """What the gate has released of one analysis, with its author's text."""

    text: AuthorText = field(default_factory=AuthorText)

    @classmethod
    def of(cls, release: Release, text: AuthorText) -> "Content":
        add_time_steps([row for rows in release.tables.values() for row in rows], release.published.time)
        return cls(**vars(release), text=text)

    @property
    def title(self) -> str:
        return str(self.text.fields.get("title") or self.settings.get("title", self.published.name))

    @property
    def has_subset(self) -> bool:
        """Say whether subsetting or targeting leaves out trips that passed the rules."""
        return "subset" in self.settings or "keep" in self.settings.get("targeting", {})

    @property
    def before_subset(self) -> str:
        """Return a clause for captions of what is counted before any subsetting."""
        return ", before subsetting" * self.has_subset

    @property
    def settings(self) -> Record:
        return self.published.settings

    @property
    def step(self) -> str:
        return str(self.published.time["step"])

    @property
    def is_of_presence(self) -> bool:
        """Say whether the index is the probability of a catch."""
        return bool(self.settings["model"].get("family") == "binomial")

    @property
    def coordinates(self) -> list[str] | None:
        """Return the coordinates of any random fields, unless they are degrees."""
        names = self.settings["model"].get("space", {}).get("coordinates")
        return names if names and set(names) != set(DEGREES) else None

    def of_factor(self, name: str) -> tuple[str, ...]:
        """Return the sources to give for what is drawn from one factor's sample sizes."""
        return ("sample_sizes",) * (name in self.uneven)

    def is_fitted(self, part: str) -> bool:
        """Say whether a part was fitted. A presence part is not, if every row is positive."""
        return bool(self.rows("deviance_explained", part=part))

    def is_on_odds(self, part: str) -> bool:
        """Say whether a part's effects are on the log odds."""
        return part == "presence" and self.settings["model"].get("link") != "poisson"

    @property
    def marks(self) -> list[str]:
        """Return the markings that every figure and table must bear."""
        return ["SIMULATED DATA"] * bool(self.published.run["is_simulated"]) + ["CONFIDENTIAL"] * self.is_confidential

    def rows(self, table: str, **where: object) -> list[Record]:
        """Return the rows of a table that have these values."""
        return [row for row in self.tables[table] if all(row[column] == value for column, value in where.items())]

    def groups(self, table: str, column: str, **where: object) -> dict[str, list[Record]]:
        """Return the rows that have these values, by their value of a column."""
        return grouped(self.rows(table, **where), column)


@dataclass(frozen=True)
class Exploration:
    """What `cpue explore` shows the analyst. Nothing is withheld from it, and its page says so."""

    source: str
    analysis: str | None
    is_simulated: bool
    checks: list[Record]
    tables: dict[str, list[Record]]  # the source's marts, and the analysis's
    efforts: list[str]  # the source's columns that may be an effort
    amount: str | None  # the one that most looks like an amount
    time: Record  # the analysis's steps


@dataclass(frozen=True)
class Compared:
    """What the page of `cpue compare` shows: released indices, and series from the user's files."""

    names: list[str]
    releases: list[Release]
    files: dict[str, "pd.DataFrame"]
    time: Record
    cv: str
    is_combined: bool
    is_confidential: bool


def add_time_steps(rows: list[Record], time: Record) -> None:
    """Give each row its `time`, which figures and tables go by, and which is not a stored column."""
    for row in (row for row in rows if "period" in row and row["year"] is not None):
        row["time"] = TimeStep.of(row, time)


def catch_unit(content: Content) -> str:
    """Return the unit of the catch, which is the first part of that of CPUE."""
    return str(content.settings["unit"]).split(" per ")[0].split("/")[0]


def levels_of(rows: list[Record]) -> list[str]:
    """Return the levels that these rows have, in the order of their factor."""
    return [level for _, level in sorted({(row["position"], row["level"]) for row in rows})]


def has_adjusted_cvs(content: Content) -> bool:
    """Say whether the limits are drawn from another CV than the model's."""
    return any(row.get("adjusted_cv", row["cv"]) != row["cv"] for row in content.tables["indices"])

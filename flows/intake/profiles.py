"""What is known of a loaded source. It is stored beside the tables, so that unchanged files are not read again."""

from pydantic import BaseModel

from flows.errors import nearest
from flows.sql import Connection, identifier, values

NUMERIC_TYPES = ("BIGINT", "DOUBLE")


class Misfit(BaseModel):
    file: str
    value: str
    problem: str


class ColumnProfile(BaseModel):
    type: str
    heading: str  # as the file writes it
    misfit: Misfit | None = None
    is_ambiguous: bool = False
    lacking: list[str] = []


class TableProfile(BaseModel):
    relation: str
    role: str  # trips or catch
    columns: dict[str, ColumnProfile]
    set_aside: list[str] = []  # in one file of trips and catch: columns that vary within a trip

    def unknown_column(self, name: str, more: list[str]) -> str:
        if name in self.set_aside:
            return (
                f"{name} varies within a trip, so it was read as catch. If it should not, list the catch's `amounts`."
            )
        return f"the {self.role} table has no column {name}. {nearest(name, [*self.columns, *more])}"

    def misfit_message(self, db: Connection, name: str) -> str | None:
        """The place of a value that keeps a text column from being numbers or dates."""
        column = self.columns.get(name)
        if not column or not (misfit := column.misfit):
            return None
        query = f"select min(_row) from {self.relation} where _file = ? and lower({identifier(name)}) = lower(?)"
        [row] = values(db, query, [misfit.file, " ".join(misfit.value.split())])
        return f"{misfit.file}, row {row}, column {column.heading}: '{misfit.value}' {misfit.problem}."


class SourceProfile(BaseModel):
    trips: TableProfile
    catch: TableProfile
    species: list[str]
    notes: list[str]

from flows.common.sql import identifier
from tests.flows.helpers import existing
from tests.paths import ROOT

CASES = ROOT / "tests" / "cases" / "reading"
ANALYSIS = {
    "source": "log",
    "species": "cod",
    "catch": "n",
    "effort": "1",
    "model": {"method": "dick", "formula": "year"},
}


class Read:
    """A workspace of one source and one analysis, loaded without dbt. A table is text, or the path of a file.

    `more` has other keys of the source. Further keywords are those of the analysis, with catch_sql for its `catch`.
    """

    def __init__(
        self, root, trips, catch="trip_id,species,n\n1,cod,2\n", settings=None, of_catch=None, more=None, **analysis
    ):
        self.space, source = existing(root), {}
        (root / "analyses").mkdir(parents=True, exist_ok=True)
        for role, table, own in (("trips", trips, settings), ("catch", catch, of_catch)):
            name = f"{role}.csv" if isinstance(table, str) else table.name
            self.space.write(name, table if isinstance(table, str) else table.read_bytes())
            source[role] = {"path": name} | (own or {})
        self.space.write("sources.yml", {"log": source | (more or {})})
        self.space.write(
            "analyses/a.yml", ANALYSIS | {key.removesuffix("_sql"): value for key, value in analysis.items()}
        )
        self.db, self.loaded = self.space.load()
        self.problems = "\n".join(self.loaded.all_problems)

    @property
    def plan(self):
        assert not self.problems
        return self.loaded.plans["a"]

    @property
    def notes(self):
        return "\n".join(self.plan.notes)

    def column(self, name, role="trips"):
        """As text, so that a test sees the type as well as the value."""
        assert "log" in self.loaded.sources, self.problems
        relation = getattr(self.loaded.sources["log"], role).relation
        query = f"select cast({identifier(name)} as varchar) from {relation} order by _file, _row"
        return [value for (value,) in self.db.execute(query).fetchall()]


def trips_with(**columns):
    """Trips 1, 2, ... of 2010, unless there is a date, with these columns."""
    count = len(next(iter(columns.values())))
    columns = {"trip_id": range(1, count + 1), **({} if "date" in columns else {"year": [2010] * count}), **columns}
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)

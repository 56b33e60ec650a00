"""The page of `cpue explore`: the findings, and then the data by year."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from flows.common.sql import Record
from flows.disclosure.primary import grouped
from flows.report.content.blocks import TRIPS, YEAR, Figure, Section, Table, section_of, table_of
from flows.report.content.released import Exploration, add_time_steps
from flows.report.figures.canvas import (
    BLUE,
    COLOURS,
    GREY,
    Canvas,
    by_year,
    column,
    legend_room,
    series_style,
    short,
    year_axis,
)
from flows.report.figures.fishery import draw_spread, fishery_figure, joined
from flows.report.figures.maps import square_maps
from flows.report.html.pages import render
from models_py.audit.names import CHECKS

_MOST_PANELS = 12
_MOST_LEVELS = len(COLOURS) - 1
_FEWEST_TRIPS = 5
_NOT_MEASURES = ("month", "day", "quarter", "vessel_id")


def exploration_page(exploration: Exploration) -> str:
    """Return the HTML of the findings and the figures."""
    tables = {}
    for name, rows in exploration.tables.items():
        tables[name] = [{"period": 1} | row for row in rows if row.get("year", True)]
        time = {"step": "year"} if name.startswith("source_") else exploration.time
        add_time_steps([row for row in tables[name] if "year" in row], time)
    page = _Page(exploration, tables)
    sections = [page.findings(), *page.of_analysis(), *page.of_source()]
    sections = [section for section in sections if section.blocks or section.paragraphs]
    return render(
        "report.html",
        True,
        title=f"The data of {exploration.analysis or exploration.source}",
        is_simulated=exploration.is_simulated,
        byline=[],
        summary="For the analyst: nothing is withheld. Every figure is drawn from a table in the schema marts.",
        sections=sections,
        svgs={
            block.name: block.image("svg") for part in sections for block in part.blocks if isinstance(block, Figure)
        },
    )


class _Page:
    def __init__(self, exploration: Exploration, tables: dict[str, list[Record]]) -> None:
        self.exploration, self.tables = exploration, tables
        self.marks = ["SIMULATED DATA"] * exploration.is_simulated + ["CONFIDENTIAL"]
        self.amount = exploration.amount or "records"

    def findings(self) -> Section:
        checks = self.exploration.checks
        rows = [
            [status, f"{check['message']} {check.get('detail') or ''} [{check['check_name']}]\n{_next(check)}"]
            for status in ("warn", "note")
            for check in checks
            if check["status"] == status
        ]
        caption = "A warning could change the conclusion, and a note is for the record."
        table = Table(caption, ["Verdict", "Finding, and next step"], rows, [False] * 2, has_verdicts=True)
        faults = [CHECKS[check["check_name"]].fault for check in checks if check["status"] == "pass"]
        passed = f"No sign was found of {'; '.join(faults)}." * bool(faults)
        guess = "No analysis says which columns are the effort and the catch, so each that may be was tried."
        return section_of(
            "Findings",
            table if rows else None,
            paragraphs=filter(None, [guess * (not self.exploration.analysis), passed]),
        )

    def of_analysis(self) -> Iterator[Section]:
        if not self.exploration.analysis:
            return
        tables, caption = self.tables, "The trips that pass the filters, before any subsetting."
        yield section_of(
            "The analysis's trips",
            fishery_figure(
                "fishery", joined(tables["annual_catch"], tables["fishery_years"]), "Catch", caption, self.marks
            ),
            self._against_effort("catch_by_effort", {"Effort": tables["catch_by_effort"]}, "Catch"),
            self._map("catch_map", {"trips": ("Trips", ""), "nominal_cpue": ("Nominal CPUE", "")}),
        )

    def of_source(self) -> Iterator[Section]:
        tables, catch = self.tables, f"All species ({self.amount})"
        years, caption = (
            tables["source_years"],
            f"All trips of the source {self.exploration.source}, before any filter.",
        )
        undated = sum(row["trips"] for row in self.exploration.tables["source_years"] if row["year"] is None)
        counts = {"time": YEAR, "trips": TRIPS, "positive_trips": ("With a catch", ",d"), "catch": (catch, "g")}
        if any(row["vessels"] for row in years):
            counts |= {
                "vessels": ("Vessels", ",d"),
                "entering_vessels": ("First seen", ",d"),
                "leaving_vessels": ("Last seen", ",d"),
            }
        yield section_of(
            "Trips and vessels",
            fishery_figure("source_years", years, catch, caption, self.marks),
            table_of(caption, years, counts),
            paragraphs=[f"{undated:,} trips have no year, and are in no figure by year."] * bool(undated),
        )
        efforts = grouped(tables["source_catch_by_effort"], "column_name")
        yield section_of(
            "Effort and other numbers",
            self._distributions(),
            self._against_effort("source_catch_by_effort", efforts, catch),
        )
        yield section_of("Missing values", *self._missing())
        yield section_of("The mix of trips and species", self._mixes(), self._species())
        yield section_of("Maps", self._map("source_map", {"trips": ("Trips", ""), "catch": ("Catch", self.amount)}))

    def _distributions(self) -> Iterator[Figure]:
        known = [row for row in self.tables["source_columns"] if row["median"] is not None]
        columns = grouped(
            [row | {"name": _name(row)} for row in known if row["column_name"] not in _NOT_MEASURES], "name"
        )
        first = [*self.exploration.efforts, f"{self.amount} (catch)"]
        names = sorted(columns, key=lambda name: (first.index(name) if name in first else len(first), name))
        if not names:
            return
        canvas = Canvas(len(names[:_MOST_PANELS]), min(len(names), 3), height=1.2, above=0.3)
        for axes, name in zip(canvas.axes, names, strict=False):
            draw_spread(axes, columns[name], "median", ("p25", "p75"), ("p05", "p95"))
            year_axis(axes, "", is_from_zero=min(row["p05"] for row in columns[name]) >= 0 and "itude" not in name)
            axes.set_title(short(name, 32))
        caption = "The median of each column of numbers, with the middle 50% and 90% of its values."
        yield canvas.finish("distributions", caption + _rest(names, "source_columns"), self.marks)

    def _against_effort(self, name: str, curves: dict[str, list[Record]], catch: str) -> Iterator[Figure]:
        usable = {
            effort: [row for row in rows if row["trips"] >= _FEWEST_TRIPS and row["catch"]]
            for effort, rows in curves.items()
        }
        usable = {effort: rows for effort, rows in usable.items() if len(rows) > 1}
        if not usable:
            return
        canvas = Canvas(len(usable), min(len(usable), 3), height=1.5, above=0.2)
        for axes, (effort, rows) in zip(canvas.axes, usable.items(), strict=True):
            efforts, catches, trips = (column(rows, measure) for measure in ("effort", "catch", "trips"))
            axes.plot(efforts, efforts * (trips @ catches) / (trips @ efforts), color=GREY, linestyle="--", linewidth=1)
            axes.scatter(efforts, catches, s=4 + 50 * trips / trips.max(), color=BLUE)
            axes.set(xscale="log", yscale="log", xlabel=short(effort, 32), ylabel=short(catch, 30))
            for axis, values in ((axes.xaxis, efforts), (axes.yaxis, np.array(axes.get_ylim()))):
                axis.set_ticks(
                    [float(f"{tick:.2g}") for tick in np.geomspace(values.min(), values.max(), 4)], minor=False
                )
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
                axis.set_minor_formatter(NullFormatter())
        caption = (
            "The mean catch of a trip against its effort, in bins, on logarithmic axes. On the dashed line, catch "
        )
        yield canvas.finish(name, f"{caption}is in proportion to effort. A larger point has more trips.", self.marks)

    def _missing(self) -> Iterator[Iterator[Figure] | Table | None]:
        rows = [
            row | {"name": _name(row), "share": row["missing"] / row["row_count"]}
            for row in self.tables["source_columns"]
        ]
        columns = grouped(rows, "name")
        yield self._missing_figure(
            {name: rows for name, rows in columns.items() if any(row["missing"] for row in rows)}
        )
        totals = [
            {"name": name, "worst": worst["year"] if worst["missing"] else None, "worst_share": worst["share"] or None}
            | {count: sum(row[count] for row in rows) for count in ("row_count", "missing")}
            | {"zeros": None if worst["zeros"] is None else sum(row["zeros"] for row in rows)}
            for name, rows in columns.items()
            for worst in [max(rows, key=lambda row: row["share"])]
        ]
        headings = {
            "name": ("Column", ""),
            "row_count": ("Rows", ",d"),
            "missing": ("Missing", ",d"),
            "zeros": ("Zeros", ",d"),
        }
        headings |= {"worst": ("Worst year", "d"), "worst_share": ("Missing then", ".1%")}
        yield table_of("Missing values and zeros in each column.", totals, headings)

    def _missing_figure(self, columns: dict[str, list[Record]]) -> Iterator[Figure]:
        if not columns:
            return
        years = self.tables["source_years"]
        empty = [{"time": row["time"], "share": None} for row in years]
        shares = [by_year(empty + rows, "share")[1] for rows in columns.values()]
        canvas = Canvas(height=0.16 * len(columns) + 0.1, left=1.9, above=0.15, foot=0.45)
        [axes], extent = canvas.axes, (years[0]["year"] - 0.5, years[-1]["year"] + 0.5, len(columns) - 0.5, -0.5)
        image = axes.imshow(shares, cmap="Oranges", vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="none")
        year_axis(axes, "", is_from_zero=False)
        axes.set_yticks(range(len(columns)), [short(name, 28) for name in columns], size=7)
        key = canvas.add(3.4, canvas.height - 0.4, 2.4, 0.08)
        canvas.drawing.colorbar(image, cax=key, orientation="horizontal")
        yield canvas.finish(
            "missing", "The share of values that is missing, in each column that lacks any.", self.marks
        )

    def _mixes(self) -> Iterator[Figure]:
        """Draw first the columns whose mix changes most, since those can move an index."""
        columns = grouped(self.tables["source_levels"], "column_name")
        shares = {
            name: self._shares(rows, "level", "trips")
            for name, rows in columns.items()
            if name not in (*self.exploration.efforts, "day", "vessel_id") and len({row["level"] for row in rows}) > 1
        }
        names = sorted(shares, key=lambda name: -sum(np.std(share) for share in shares[name].values()))
        if names:
            canvas = Canvas(len(names[:_MOST_PANELS]), min(len(names), 2), height=1.3, above=0.3)
            for axes, name in zip(canvas.axes, names, strict=False):
                self._stack(axes, shares[name], name, "Share of trips")
            caption = "The mix of trips, in each column of few values."
            yield canvas.finish("mix", caption + _rest(names, "source_levels"), self.marks)

    def _species(self) -> Iterator[Figure]:
        if rows := [row for row in self.tables["source_species"] if row["column_name"] == self.amount]:
            canvas = Canvas(2, 2, height=1.5, above=0.3)
            for axes, measure, title in zip(canvas.axes, ("total", "records"), (self.amount, "records"), strict=True):
                self._stack(axes, self._shares(rows, "species", measure), f"Species, by {title}", "Share")
            yield canvas.finish("species", "The mix of species.", self.marks)
            yield self._zeros(grouped(rows, "species"))

    def _zeros(self, species: dict[str, list[Record]]) -> Figure:
        names = sorted(species, key=lambda name: -sum(row["trips"] for row in species[name]))[: len(COLOURS)]
        canvas, years = Canvas(height=1.6, above=legend_room(names)), self.tables["source_years"]
        [axes] = canvas.axes
        for number, name in enumerate(names):
            positives = {row["year"]: row["trips"] for row in species[name]}
            shares = [row | {"share": 1 - positives.get(row["year"], 0) / row["trips"]} for row in years]
            axes.plot(*by_year(shares, "share"), **series_style(number), linewidth=1)
        year_axis(axes, "Share of trips without it")
        canvas.legend(axes.lines, names)
        return canvas.finish("zeros", "The share of zeros of each of the commonest species.", self.marks)

    def _shares(self, rows: list[Record], level: str, measure: str) -> dict[str, np.ndarray]:
        """Return each level's share of each year. The smallest are summed, and months go by quarter."""
        places = {row["year"]: place for place, row in enumerate(self.tables["source_years"])}
        totals: dict[str, np.ndarray] = {}
        for row in rows:
            label = row[level] or "(missing)"
            if row["column_name"] == "month" and label.replace(".", "").isdigit():
                label = f"{3 * math.ceil(float(label) / 3) - 2:02}-{3 * math.ceil(float(label) / 3):02}"
            totals.setdefault(label, np.zeros(len(places)))[places[row["year"]]] += row[measure]
        whole = np.maximum(np.sum(list(totals.values()), axis=0), 1e-300)
        largest = sorted(sorted(totals, key=lambda label: -(totals[label] / whole).max())[:_MOST_LEVELS])
        rest = [total for label, total in totals.items() if label not in largest]
        others = {f"({len(rest)} more)": np.sum(rest, axis=0) / whole} if rest else {}
        return {label: totals[label] / whole for label in largest} | others

    def _stack(self, axes: Axes, shares: dict[str, np.ndarray], title: str, label: str) -> None:
        box, years = axes.get_position(), column(self.tables["source_years"], "year")
        axes.set_position((box.x0, box.y0, box.width * 0.66, box.height))
        edges = np.column_stack([years - 0.5, years - 0.5, years + 0.5, years + 0.5]).ravel()
        heights = [np.outer(share, [0, 1, 1, 0]).ravel() for share in shares.values()]
        areas = axes.stackplot(edges, *heights, colors=[*COLOURS[:_MOST_LEVELS], "#bbbbbb"], linewidth=0)
        labels = [short(name, 13) for name in shares]
        axes.legend(areas[::-1], labels[::-1], loc="upper left", bbox_to_anchor=(1, 1.05), fontsize=7, handlelength=0.8)
        year_axis(axes, label, is_from_zero=False)
        axes.yaxis.set_label_coords(-0.42 / (box.width * 0.66 * axes.figure.bbox.width / axes.figure.dpi), 0.5)
        axes.set(title=short(title, 32), ylim=(0, 1), xlim=(edges[0], edges[-1]))

    def _map(self, table: str, measures: dict[str, tuple[str, str]]) -> Iterator[Figure]:
        squares = self.tables[table]
        if drawn := {name: titles for name, titles in measures.items() if any(row[name] for row in squares)}:
            caption = f"The trips that have a position, in squares of {squares[0]['square_degrees']:g} degrees."
            yield square_maps(squares, drawn).finish(table, caption, self.marks)


def _name(row: Record) -> str:
    return str(row["column_name"]) + " (catch)" * (row["table_name"] == "catch")


def _next(check: Record) -> str:
    return f"Accepted: {check['accepted']}" if check.get("accepted") else check.get("next_step") or ""


def _rest(names: list[str], mart: str) -> str:
    return f" {len(names) - _MOST_PANELS} more columns are in marts.{mart}." * (len(names) > _MOST_PANELS)

"""The order of a report."""

from collections.abc import Iterable, Iterator

from flows.report import data_figures, index_figures, maps, model_figures
from flows.report.blocks import PART, TERM, TRIPS, YEAR, Figure, Section, Table, result_table
from flows.report.content import Content
from flows.report.data_tables import regulation_blocks, sample_tables
from flows.report.fields import field_blocks
from flows.report.methods_text import methods_paragraphs
from flows.report.model_tables import model_tables
from flows.report.targeting import targeting_blocks


def _section(title: str, *parts: Iterable[Figure | Table] | Table | None, paragraphs: Iterable[str] = ()) -> Section:
    blocks = [block for part in parts if part for block in ([part] if isinstance(part, Table) else part)]
    return Section(title, blocks, list(paragraphs))


def report_sections(content: Content) -> list[Section]:
    parts = [row["part"] for row in content.tables["models"]]
    sections = [
        _section("The index", index_figures.index_figure(content), _index_table(content)),
        Section("Checks", []),
        _section("Methods", paragraphs=methods_paragraphs(content)),
        _alternatives(content),
        _section(
            "Strata",
            index_figures.stratum_figure(content),
            *(_index_table(content, stratum) for stratum in content.groups("stratum_indices", "stratum")),
        ),
        _trips(content),
        _section("Regulations and landings", *regulation_blocks(content)),
        _section("Targeting", *targeting_blocks(content)),
        _subsetting(content),
        _section("Models", *model_tables(content)),
        _section("Random fields", *field_blocks(content)),
        _section(
            "Residuals",
            *(model_figures.residual_figures(content, part) for part in parts),
            model_figures.histogram_figure(content),
            model_figures.zero_figure(content),
        ),
        _section(
            "What standardization did",
            index_figures.step_figure(content),
            result_table(
                content,
                "influence",
                "Influence: the mean size of a term's effect on a year, and its trend a year.",
                part=PART,
                term=TERM,
                overall=("Overall", ".1%"),
                trend=("Trend", "+.2%"),
            ),
            *(
                figures(content, part)
                for part in parts
                for figures in (model_figures.influence_figure, model_figures.effect_figures)
            ),
        ),
        _section("Retrospective and sensitivity", *_refits(content)),
        _changes(content),
        _section("Sample sizes", sample_tables(content)),
    ]
    return [section for section in sections if section.blocks or section.paragraphs or section.title == "Checks"]


def _index_table(content: Content, stratum: str | None = None) -> Table | None:
    where = "" if stratum is None else f" for {content.settings['model']['index_by']} {stratum}"
    unit, own = content.settings["unit"], content.tables["indices"][0]["unit"]
    measures = (
        f"Nominal CPUE and the index are in {unit}"
        if own == unit
        else f"The index is in {own}, and nominal CPUE in {unit}"
    )
    if content.is_of_presence:
        measures = f"The index is a probability, and nominal CPUE is in {unit}"
    return result_table(
        content,
        "stratum_indices" if where else "indices",
        f"The index{where}. {measures}; relative series have a mean of 1.",
        content.rows("stratum_indices", stratum=stratum) if where else None,
        time=YEAR,
        trips=TRIPS,
        proportion_positive=("Proportion positive", ".3f"),
        nominal_cpue=("Nominal CPUE", "g"),
        relative_nominal_cpue=("Relative nominal", ".3f"),
        index_value=("Index", "g"),
        cv=("CV", ".3f"),
        relative_index=("Relative index", ".3f"),
        relative_lower=("Lower 95%", ".3f"),
        relative_upper=("Upper 95%", ".3f"),
    )


def _alternatives(content: Content) -> Section:
    rows = [row | {"when": row["year"] and str(row["time"])} for row in content.tables["alternatives"]]
    table = result_table(
        content,
        "alternatives",
        "Each alternative against the published index, on the years that they share. "
        "A trend is the change in a year along the least-squares line through ln index.",
        [row | {"warnings": ", ".join(row["warnings"] or ()).replace("_", " ") or None} for row in rows],
        alternative=("Alternative", ""),
        trips=TRIPS,
        largest_change=("Largest change", "+.1%"),
        when=("In", ""),
        trend=("Trend", "+.2%"),
        trend_change=("Change in trend", "+.2%"),
        years_outside=(f"{content.step.capitalize()}s outside the limits", "d"),
        warnings=("Its warnings", ""),
        failure=("Failure", ""),
    )
    caption = "The index under each alternative, scaled on shared years. The band is the published 95% limits."
    return _section("Alternatives", index_figures.refit_figure(content, "alternatives", caption), table)


def _trips(content: Content) -> Section:
    terms = [term for row in content.tables["models"] for term in row["terms"]]
    used = {name.rstrip(")") for term in terms for name in term.removeprefix("(1|").split(":")}
    factors = [name for name in content.groups("sample_sizes", "factor") if name in used]
    return _section(
        "Trips",
        result_table(
            content,
            "filter_summary",
            "Trips left after each rule, in order.",
            rule=("Rule", ""),
            trips_dropped=("Dropped", ",d"),
            trips_after=("Left", ",d"),
            lower_cutoff=("Lower cut-off", "g"),
            upper_cutoff=("Upper cut-off", "g"),
        ),
        result_table(
            content,
            "dropped_levels",
            "Levels dropped after subsetting for too few positive rows.",
            factor=("Factor", ""),
            level=("Level", ""),
            positive_rows=("Positive rows", ",d"),
            trips=TRIPS,
        ),
        data_figures.year_figure(content),
        data_figures.factor_figures(content, factors),
        maps.catch_maps(content),
    )


def _subsetting(content: Content) -> Section:
    table = result_table(
        content,
        "subsets",
        "Stephens-MacCall subsetting.",
        region=("Region", ""),
        trips=TRIPS,
        target_trips=("With the target", ",d"),
        predictors=("Predictor species", "d"),
        threshold=("Threshold", ".3f"),
        selected_trips=("Kept", ",d"),
    )
    return _section("Subsetting", table, data_figures.subset_figures(content))


def _refits(content: Content) -> Iterator[Iterable[Figure] | Table | None]:
    changes = {
        "trips": TRIPS,
        "last_year_change": ("Change in its last year", "+.1%"),
        "largest_change": ("Largest change", "+.1%"),
        "failure": ("Failure", ""),
    }
    peels = content.rows("refits", kind="retrospective")
    last_years = [row["last_year_change"] for row in peels if row["last_year_change"] is not None]
    rho = f" Mohn's rho is {sum(last_years) / len(last_years):.3f}." if last_years else ""
    yield index_figures.refit_figure(
        content,
        "retrospective",
        (
            "Refits without the last years, subsetting included, scaled on shared years. "
            f"The band is the published 95% limits.{rho}"
        ),
    )
    yield result_table(
        content,
        "refits",
        f"Each retrospective refit against the published index.{rho}",
        peels,
        label=("Refit", ""),
        **changes,
    )
    yield index_figures.refit_figure(
        content,
        "threshold",
        "The index at Stephens-MacCall thresholds that keep fewer or more trips, scaled on shared years.",
    )
    yield result_table(
        content,
        "refits",
        "Sensitivity to the Stephens-MacCall threshold.",
        content.rows("refits", kind="threshold"),
        label=("Kept", ""),
        thresholds=("Threshold by region", ".3f"),
        **changes,
    )


def _changes(content: Content) -> Section:
    changes, years = content.tables["changes"], content.tables["index_changes"]
    title = "Changes since the previous run"
    if not changes and not years:
        return Section(
            title,
            [],
            [] if content.withheld.get("index_changes") else ["This is the first published run of this analysis."],
        )
    shown = [
        row | {key: row[key] and row[key][:12] for key in ("previous", "current")} if row["kind"] == "input" else row
        for row in changes
    ]
    figures = list(index_figures.change_figure(content))
    verdict = "" if changes else " Inputs, settings and software are the same."
    verdict += " The index is the same in every year." * bool(years and not figures)
    return _section(
        title,
        result_table(
            content,
            "changes",
            "What differs. Inputs are shown by the start of their SHA-256 hash.",
            shown,
            kind=("Kind", ""),
            item=("Item", ""),
            previous=("Before", ""),
            current=("Now", ""),
        ),
        figures,
        result_table(
            content,
            "index_changes",
            "The relative index by year, scaled on shared years.",
            time=YEAR,
            previous_relative_index=("Before", ".3f"),
            relative_index=("Now", ".3f"),
            change=("Change", "+.1%"),
        )
        if figures
        else None,
        paragraphs=[f"The previous published run is {(changes + years)[0]['previous_run_id']}.{verdict}"],
    )

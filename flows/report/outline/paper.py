"""The order of a report."""

from collections.abc import Iterable, Iterator

from flows.disclosure.primary import HIDDEN
from flows.report.content.blocks import (
    PART,
    TERM,
    TRIPS,
    WITHHELD,
    Figure,
    Section,
    Table,
    result_table,
    section_of,
)
from flows.report.content.released import Content
from flows.report.figures.index import index_figure, refit_figure, step_figure, stratum_figure
from flows.report.figures.maps import catch_maps
from flows.report.figures.models import (
    effect_figures,
    histogram_figure,
    influence_figure,
    proportion_figure,
    residual_figures,
    zero_figure,
)
from flows.report.figures.trips import factor_figures, share_figures, year_figure
from flows.report.outline.fields import field_blocks
from flows.report.outline.fishery import fishery_section
from flows.report.outline.provenance import changes_section, provenance
from flows.report.outline.regulations import regulation_blocks
from flows.report.outline.subsetting import subsetting_section
from flows.report.outline.targeting import targeting_blocks
from flows.report.prose.methods import methods_paragraphs
from flows.report.prose.references import reference_list
from flows.report.tables.attrition import attrition_table
from flows.report.tables.index import check_table, definition_table, index_table
from flows.report.tables.models import model_tables
from flows.report.tables.sample_sizes import sample_tables
from flows.workspace.author_text import kind_of_heading
from models_py.notes import mohns_rho


def report_sections(content: Content) -> list[Section]:
    """Return the sections in order, with the author's text round the results."""
    index = section_of("The index", index_figure(content), index_table(content))
    checks = section_of("Checks", check_table(content))
    methods = section_of("Methods", definition_table(content), paragraphs=methods_paragraphs(content))
    front, results = list[Section](), list[Section]()
    for heading, text in content.text.front:
        if kind_of_heading(heading) == "methods":
            methods.title, methods.prose = heading, f"{methods.prose}{text}\n\n"
        else:
            (results if kind_of_heading(heading) == "results" else front).append(Section(heading, [], prose=text))
    opening = [methods, *results, index, checks] if content.text.front else [index, checks, methods]
    body = [*front, *opening, *_results(content)]
    body += [
        Section(heading, [], prose=text)
        for heading, text in content.text.back
        if kind_of_heading(heading) != "references"
    ]
    cited = " ".join(
        text for section in body for text in (*section.paragraphs, *(block.caption for block in section.blocks))
    )
    listed = "\n\n".join(text for heading, text in content.text.back if kind_of_heading(heading) == "references")
    body += [Section("References", [], prose=reference_list(cited, listed))]
    body += [changes_section(content), section_of("Sample sizes", sample_tables(content)), provenance(content)]
    for block in (block for section in body for block in section.blocks):
        block.caption += _withheld_remark(content, block)
    return [section for section in body if section.blocks or section.paragraphs or section.prose]


def _withheld_remark(content: Content, block: Figure | Table) -> str:
    if (
        isinstance(block, Table)
        and any(WITHHELD in (cell, cell[-2:-1]) for row in block.rows for cell in row)
        and any(content.withheld.values())
    ):
        return f" {WITHHELD} is withheld."
    return " What rests on too few vessels, or would give that away, is left out." * any(
        content.withheld.get(table) for table in block.sources
    )


def byline(content: Content) -> list[str]:
    """Return the lines that stand under the title."""
    return [
        text for key in ("authors", "affiliation", "report_number", "date") if (text := content.text.fields.get(key))
    ]


def summary_line(content: Content) -> str:
    """Return the line that says which run this is."""
    run, warnings = content.published.run, len(content.rows("checks", status="warn"))
    return (
        f"Analysis {run['analysis']} · run {run['run_id']} · {run['finished_at']:%Y-%m-%d %H:%M} UTC · "
        f"{warnings or 'no'} warning{'s' * (warnings != 1)}"
    )


def _results(content: Content) -> list[Section]:
    parts = [row["part"] for row in content.tables["models"]]
    return [
        fishery_section(content),
        _alternatives(content),
        section_of(
            "Strata",
            stratum_figure(content),
            *(index_table(content, stratum) for stratum in content.groups("stratum_indices", "stratum")),
        ),
        _trips(content),
        section_of("Regulations and landings", *regulation_blocks(content)),
        section_of("Targeting", *targeting_blocks(content)),
        subsetting_section(content),
        section_of("Models", *model_tables(content)),
        section_of("Random fields", *field_blocks(content)),
        section_of(
            "Residuals",
            *(residual_figures(content, part) for part in parts),
            proportion_figure(content),
            histogram_figure(content),
            zero_figure(content),
        ),
        section_of(
            "What standardization did",
            step_figure(content),
            result_table(
                content,
                "influence",
                "Influence: the mean size of a term's effect on a year, and its trend a year.",
                part=PART,
                term=TERM,
                overall=("Overall", ".1%"),
                trend=("Trend", "+.2%"),
            ),
            *(figures(content, part) for part in parts for figures in (influence_figure, effect_figures)),
        ),
        section_of("Retrospective and sensitivity", *_refits(content)),
    ]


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
        years_outside=(f"{content.step.capitalize()}s outside the band", "d"),
        warnings=("Its warnings", ""),
        failure=("Failure", ""),
    )
    caption = (
        "The index under each alternative, scaled on shared years. The band is the 95% limits of the published trend, "
        "without any error that all years share."
    )
    return section_of("Alternatives", refit_figure(content, "alternatives", caption), table)


def _trips(content: Content) -> Section:
    terms = [term for row in content.tables["models"] for term in row["terms"]]
    used = {name.rstrip(")") for term in terms for name in term.removeprefix("(1|").split(":")}
    factors = [name for name in content.groups("sample_sizes", "factor") if name in used]
    return section_of(
        "Trips",
        attrition_table(content),
        result_table(
            content,
            "dropped_levels",
            "Levels dropped for too few positive rows.",
            factor=("Factor", ""),
            level=("Level", ""),
            positive_rows=("Positive rows", ",d"),
            trips=TRIPS,
        ),
        year_figure(content),
        factor_figures(content, factors),
        share_figures(content),
        catch_maps(content),
    )


def _refits(content: Content) -> Iterator[Iterable[Figure] | Table | None]:
    changes = {
        "trips": TRIPS,
        "last_year_change": ("Change in its last year", "+.1%"),
        "largest_change": ("Largest change", "+.1%"),
        "failure": ("Failure", ""),
    }
    peels = content.rows("refits", kind="retrospective")
    mean_change = mohns_rho(peels)
    rho = "" if mean_change is None else f" Mohn's rho is {mean_change:.3f}."
    rho = (
        rho.replace("rho is", "rho of the refits shown is")
        if any("last_year_change" in row.get(HIDDEN, ()) for row in peels)
        else rho
    )
    yield refit_figure(
        content,
        "retrospective",
        (
            f"Refits without the last years, {'subsetting included, ' * ('subset' in content.settings)}"
            "scaled on shared years. "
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
    yield refit_figure(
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

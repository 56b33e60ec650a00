"""Where a report came from: what changed since the last one, what is withheld, the software and the inputs."""

import json

from flows.report.content.blocks import YEAR, Section, Table, result_table, section_of
from flows.report.content.released import Content
from flows.report.figures.index import change_figure


def provenance(content: Content) -> Section:
    """Return the section on what is withheld, the software and the inputs."""
    run, withheld = content.published.run, {table: count for table, count in sorted(content.withheld.items()) if count}
    if not content.has_vessels:
        shared = "These trips have no vessel_id, so nothing could be checked against the number of vessels behind it."
    elif withheld:
        counts = ", ".join(f"{table} {count}" for table, count in withheld.items())
        shared = (
            f"A figure is withheld if it rests on {content.rule}, or if such a figure would follow from it by "
            f"subtraction. In its CSV files, {sum(withheld.values()):,} rows are withheld in whole or in part: "
            f"{counts}. Other figures are rounded where they would tell of a withheld one."
        )
    else:
        shared = f"No figure rests on {content.rule}, so nothing is withheld." * (not content.is_confidential)
    software = ", ".join(f"{name} {version}" for name, version in json.loads(run["package_versions"]).items())
    is_sampled = any(row["observations"] > 50_000 for row in content.tables["models"])
    sources = "The numbers come from the results and marts schemas of the warehouse. "
    sources += "Residuals are those of a seeded sample of 50,000 rows. " * is_sampled
    hashes = [[name, digest] for name, digest in json.loads(run["input_hashes"]).items()]
    inputs = Table("The inputs.", ["Input", "SHA-256"], hashes, [False, False])
    return section_of("Provenance", inputs, paragraphs=filter(None, [shared, f"{sources}Software: {software}."]))


def changes_section(content: Content) -> Section:
    """Return the section on what differs from the previous published run."""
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
    figures = list(change_figure(content))
    verdict = "" if changes else " Inputs, settings and software are the same."
    verdict += " The index is the same in every year." * bool(years and not figures)
    return section_of(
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

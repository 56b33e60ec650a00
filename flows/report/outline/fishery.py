"""The description of the fishery: its fleet, effort and catch by year."""

from flows.report.content.blocks import Section, section_of
from flows.report.content.released import Content, catch_unit
from flows.report.figures.fishery import fishery_figure, joined
from flows.report.prose.fishery import fishery_description


def fishery_section(content: Content) -> Section:
    rows = (
        joined(content.tables["annual_catch"], content.tables["fishery_years"])
        if content.tables["fishery_years"]
        else []
    )
    caption = f"The trips that passed the rules{content.before_subset}, by {content.step}."
    figures = fishery_figure("fishery", rows, f"Catch ({catch_unit(content)})", caption, content.marks)
    return section_of(
        "Description of the fishery", figures, paragraphs=filter(None, [fishery_description(content, rows)])
    )

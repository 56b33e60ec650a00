"""What a report shows of the Stephens-MacCall subset."""

from flows.report.content.blocks import TRIPS, Section, result_table, section_of
from flows.report.content.released import Content
from flows.report.figures.subsetting import subset_figures


def subsetting_section(content: Content) -> Section:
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
    return section_of("Subsetting", table, subset_figures(content))

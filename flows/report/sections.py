"""The order of a report, and its tables."""

from collections.abc import Iterable, Iterator

from flows.report import data_figures, index_figures, model_figures
from flows.report.blocks import Figure, Section, Table, formatted, table_of
from flows.report.content import Content
from flows.report.methods_text import methods_paragraphs
from flows.sql import Record

_YEAR, _TRIPS, _PART, _TERM = ("Year", "d"), ("Trips", ",d"), ("Part", ""), ("Term", "")
_LEVELS_A_TABLE = 7


def _section(title: str, *parts: Iterable[Figure | Table] | Table | None, paragraphs: Iterable[str] = ()) -> Section:
    blocks = [block for part in parts if part for block in ([part] if isinstance(part, Table) else part)]
    return Section(title, blocks, list(paragraphs))


def _table(
    content: Content, name: str, caption: str, rows: list[Record] | None = None, **columns: tuple[str, str]
) -> Table | None:
    return table_of(caption, content.tables[name] if rows is None else rows, columns, name)


def report_sections(content: Content) -> list[Section]:
    parts = [row["part"] for row in content.tables["models"]]
    sections = [
        _section("The index", index_figures.index_figure(content), _index_table(content)),
        Section("Checks", []),
        _section("Methods", paragraphs=methods_paragraphs(content)),
        _trips(content),
        _section("Regulations and landings", *_regulations(content)),
        _subsetting(content),
        _section("Models", *_models(content)),
        _section(
            "Residuals",
            *(model_figures.residual_figures(content, part) for part in parts),
            model_figures.histogram_figure(content),
            model_figures.zero_figure(content),
        ),
        _section(
            "What standardization did",
            index_figures.step_figure(content),
            _table(
                content,
                "influence",
                "Influence: the mean size of a term's effect on a year, and its trend a year.",
                part=_PART,
                term=_TERM,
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
        _section("Sample sizes", _sample_tables(content)),
    ]
    return [section for section in sections if section.blocks or section.paragraphs or section.title == "Checks"]


def _index_table(content: Content) -> Table | None:
    return _table(
        content,
        "indices",
        f"The index. Nominal CPUE and the index are in {content.settings['unit']}; relative series have a mean of 1.",
        year=_YEAR,
        trips=_TRIPS,
        proportion_positive=("Proportion positive", ".3f"),
        nominal_cpue=("Nominal CPUE", "g"),
        relative_nominal_cpue=("Relative nominal", ".3f"),
        index_value=("Index", "g"),
        cv=("CV", ".3f"),
        relative_index=("Relative index", ".3f"),
        relative_lower=("Lower 95%", ".3f"),
        relative_upper=("Upper 95%", ".3f"),
    )


def _trips(content: Content) -> Section:
    terms = [term for row in content.tables["models"] for term in row["terms"]]
    used = {name.rstrip(")") for term in terms for name in term.removeprefix("(1|").split(":")}
    factors = [name for name in content.groups("sample_sizes", "factor") if name in used]
    return _section(
        "Trips",
        _table(
            content,
            "filter_summary",
            "Trips left after each rule, in order.",
            rule=("Rule", ""),
            trips_dropped=("Dropped", ",d"),
            trips_after=("Left", ",d"),
            lower_cutoff=("Lower cut-off", "g"),
            upper_cutoff=("Upper cut-off", "g"),
        ),
        _table(
            content,
            "dropped_levels",
            "Levels dropped after subsetting for too few positive rows.",
            factor=("Factor", ""),
            level=("Level", ""),
            positive_rows=("Positive rows", ",d"),
            trips=_TRIPS,
        ),
        data_figures.year_figure(content),
        data_figures.factor_figures(content, factors),
        data_figures.map_figure(content),
    )


def _regulations(content: Content) -> Iterator[Iterable[Figure] | Table | None]:
    regulations, unit = content.settings["regulations"], data_figures.catch_unit(content)
    if (
        regulations["harvest"]
        or regulations["released"]
        or regulations.get("target_column")
        or "apportion" in content.settings
    ):
        split = (
            {"reported_catch": ("Reported", ",.0f"), "apportioned_catch": ("Apportioned", ",.0f")}
            if "apportion" in content.settings
            else {}
        )
        yield _table(
            content,
            "annual_catch",
            f"Catch by year ({unit}) of the trips that passed the rules, before subsetting.",
            None,
            year=_YEAR,
            trips=_TRIPS,
            positive_trips=("Positive", ",d"),
            catch=("Catch", ",.0f"),
            **split,
            harvest=("Harvest", ",.0f"),
            released=("Released", ",.0f"),
            released_share=("Share released", ".1%"),
            stated_target_share=("Stating the target", ".1%"),
        )
    yield data_figures.regulation_figure(content)
    if bag := regulations.get("bag_limit"):
        directed = (
            {"directed_trips": ("Targeting or catching", ",d"), "share_of_directed": ("Share of those", ".1%")}
            if regulations.get("target_column")
            else {}
        )
        for region, rows in content.groups("bag_limits", "region").items():
            caption = f"Trips at or over the bag limit of {bag['limit']:g} {'an angler' if bag.get('per') else 'a trip'}{f' in {region}' * (region != 'all')}, before subsetting."
            yield _table(
                content,
                "bag_limits",
                caption,
                rows,
                year=_YEAR,
                trips_at_limit=("At the limit", ",d"),
                positive_trips=("Positive trips", ",d"),
                share_of_positive=("Share of positive", ".1%"),
                **directed,
            )
    if share := regulations.get("group_share"):
        caption = f"Trips on which the species group was under {share['below']:.0%} of landings, before subsetting."
        yield _table(
            content,
            "group_shares",
            caption,
            year=_YEAR,
            trips_with_landings=("Trips with landings", ",d"),
            trips_below=("Under", ",d"),
            share_below=("Share", ".1%"),
            positive_trips=("Positive trips", ",d"),
            positive_trips_below=("Positive and under", ",d"),
        )
    yield data_figures.landings_figure(content)


def _subsetting(content: Content) -> Section:
    table = _table(
        content,
        "subsets",
        "Stephens-MacCall subsetting.",
        region=("Region", ""),
        trips=_TRIPS,
        target_trips=("With the target", ",d"),
        predictors=("Predictor species", "d"),
        threshold=("Threshold", ".3f"),
        selected_trips=("Kept", ",d"),
    )
    return _section("Subsetting", table, data_figures.subset_figures(content))


def _models(content: Content) -> Iterator[Table | None]:
    criteria = {"neg2_reml": ("−2 REML", ",.1f"), "aic": ("AIC", ",.1f"), "bic": ("BIC", ",.1f")}
    test = {"chi_square": ("χ²", ",.2f"), "p_value": ("p", "p")}
    yield _table(
        content,
        "models",
        "The final models.",
        None,
        part=_PART,
        family=("Family", ""),
        terms=("Terms", ""),
        **criteria,
        dispersion=("Dispersion", "g"),
        power=("Power", ".3f"),
        theta=("θ", "g"),
    )
    yield _table(
        content,
        "family_comparison",
        "Lognormal against gamma, with AIC on the scale of CPUE.",
        family=("Family", ""),
        terms=("Terms", ""),
        aic=criteria["aic"],
        is_chosen=("Used", ""),
    )
    for part, steps in content.groups("selection_steps", "part").items():
        for family in dict.fromkeys(step["family"] for step in steps) if part != "subset" else ():
            yield _table(
                content,
                "selection_steps",
                f"Selection of the {part} model ({family}): every candidate tried.",
                [step for step in steps if step["family"] == family],
                step=("Step", "d"),
                term=_TERM,
                aic=criteria["aic"],
                df=("df", "d"),
                deviance_per_df=("Deviance per df", ".4f"),
                deviance_reduction=("Fall", ".2%"),
                **test,
                decision=("Decision", ""),
                reason=("Reason", ""),
            )
    yield _table(
        content,
        "type3_tests",
        "Type 3 tests of fixed effects, with denominator df by containment.",
        part=_PART,
        term=_TERM,
        num_df=("Num df", "d"),
        den_df=("Den df", "d"),
        chi_square=test["chi_square"],
        f_value=("F", ",.2f"),
        chi_square_p_value=("p (χ²)", "p"),
        p_value=("p (F)", "p"),
    )
    yield _table(
        content,
        "mixed_model_ladder",
        "Mixed models of positive CPUE, each tested against the one above it on 1 df.",
        None,
        terms=("Terms", ""),
        **criteria,
        **test,
        is_final=("Final", ""),
    )
    yield _table(
        content,
        "variance_components",
        "Variance components, on the scale of the link.",
        part=_PART,
        term=_TERM,
        levels=("Levels", ",d"),
        variance=("Variance", ".4f"),
    )


def _refits(content: Content) -> Iterator[Iterable[Figure] | Table | None]:
    changes = {
        "trips": _TRIPS,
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
        f"Refits without the last years, subsetting included, scaled on shared years. The band is the published 95% limits.{rho}",
    )
    yield _table(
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
    yield _table(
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
    verdict = "" if figures else " The index is the same in every year."
    return _section(
        title,
        _table(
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
        _table(
            content,
            "index_changes",
            "The relative index by year, scaled on shared years.",
            year=_YEAR,
            previous_relative_index=("Before", ".3f"),
            relative_index=("Now", ".3f"),
            change=("Change", "+.1%"),
        )
        if figures
        else None,
        paragraphs=[
            f"The previous published run is {(changes + years)[0]['previous_run_id']}.{' Inputs, settings and software are the same.' * (not changes)}{verdict}"
        ],
    )


def _sample_tables(content: Content) -> Iterator[Table]:
    for factor, rows in content.groups("sample_sizes", "factor").items():
        cells = {
            (row["year"], row["level"]): f"{row['trips']:,} ({formatted(row['positive_trips'], ',d')})" for row in rows
        }
        levels, years = data_figures.levels_of(rows), sorted({row["year"] for row in rows})
        for start in range(0, len(levels), _LEVELS_A_TABLE):
            shown = levels[start : start + _LEVELS_A_TABLE]
            body = [[str(year), *(cells.get((year, level), "–") for level in shown)] for year in years]
            caption = f"Trips (positive trips) by year and {factor}{', continued' * bool(start)}."
            yield Table(caption, ["Year", *shown], body, [True] * (len(shown) + 1), ("sample_sizes",))

"""The methods paragraphs, written from what was run."""

import re

from flows.common.sql import Record
from flows.disclosure.definitions import species_names
from flows.report.content.released import Content, has_adjusted_cvs
from flows.report.prose.fields import field_sentences
from flows.report.prose.method_wording import Wording, method_wording
from flows.report.prose.targeting import targeting_sentences
from models_py.settings.fitting import CLUSTER
from models_py.settings.methods import METHODS

_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
_THRESHOLDS = {
    "match_count": "chosen so that the number of trips kept was closest to the number that caught the target",
    "min_errors": "chosen to give the fewest false positives and false negatives together",
}
_NOMINAL = {"mean": "the mean of the trips' CPUE, zeros included", "ratio_of_sums": "total catch over total effort"}


def _joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def methods_paragraphs(content: Content) -> list[str]:
    """Return the paragraphs on the data, the models and the uncertainty."""
    if not content.tables["models"]:
        return []
    return [
        " ".join(filter(None, sentences)) for sentences in (_data(content), _models(content), _uncertainty(content))
    ]


def _data(content: Content) -> list[str]:
    settings, groups = content.settings, content.published.resolved["species_groups"]
    species = species_names(settings["species"], groups)
    index, rules = content.tables["indices"], content.tables["filter_summary"]
    simulated = "simulated " * bool(content.published.run["is_simulated"])
    unit = "" if content.is_of_presence else f", in {settings['unit']}"
    sentences = [
        f"An index of {_joined(species)}{', summed as a complex,' * (len(species) > 1)} was estimated for "
        f"{index[0]['year']}-"
        f"{index[-1]['year']} from the {simulated}records of the source “{settings['source']}”{unit}.",
        f"Nominal CPUE is {_NOMINAL[settings.get('nominal_cpue', 'mean')]}.",
    ]
    time = content.published.time
    if time["year_starts"] > 1:
        sentences.append(
            f"A year runs from {_MONTHS[time['year_starts'] - 1]} to {_MONTHS[time['year_starts'] - 2]}, "
            f"and is named for the calendar year of its {time['named_for']}."
        )
    if "seasons" in time:
        sentences.append(f"The seasons of a year are, in order, {_joined(time['seasons'])}.")
    if (step := time["step"]) != "year":
        sentences.append(
            f"The index has a value for each {step}, counted from the start of the year, "
            f"and the term year in the models stands for that {step}."
        )
    if apportion := settings.get("apportion"):
        shares = _joined([f"{name.capitalize()} {share:g}" for name, share in apportion["shares"].items()])
        sentences.append(
            f"Unclassified landings were apportioned by the group's share of identified landings in each "
            f"{apportion['area_column']}, and then among its species by observer shares ({shares})."
        )
    if (
        rules
        and rules[0]["trips_before"]
        and rules[-1]["trips_after"]
        and len(rules) == content.lengths["filter_summary"]
    ):
        sentences.append(
            f"Of {rules[0]['trips_before']:,} trips, {rules[-1]['trips_after']:,} passed the rules tabled below."
        )
    if targeting := settings.get("targeting"):
        sentences += targeting_sentences(targeting)
    if subset := settings.get("subset"):
        sentences.append(_subsetting(subset, [] if content.withheld.get("subsets") else content.tables["subsets"]))
    model = settings["model"]
    if model["aggregate"]:
        sentences.append(
            "Catch and effort were summed over cells of the model's factors, and each cell was fitted as one row."
        )
    if dropped := content.lengths["dropped_levels"]:
        sentences.append(
            f"{dropped} {'level was' if dropped == 1 else 'levels were'} dropped for having fewer than "
            f"{model['min_positives']} positive rows."
        )
    return sentences


def _subsetting(subset: Record, regions: list[Record]) -> str:
    rule, kept = subset["threshold"], [region["selected_trips"] for region in regions]
    threshold = f"a threshold {_THRESHOLDS[rule]}" if isinstance(rule, str) else f"{rule:g}"
    return (
        "Trips were then subset by the method of Stephens and MacCall (2004)"
        + (f", separately by {subset['by']}" if subset.get("by") else "")
        + (
            ": the presence of the target was regressed on that of "
            f"{'candidate' if subset.get('candidates') else 'other'} species "
        )
        + f"caught on at least {100 * subset['min_share']:g}% of trips"
        + ", less those excluded" * bool(subset["exclude"])
        + ", with backward selection by AIC" * (subset["selection"] == "backward_aic")
        + f". Trips with a fitted probability above {threshold} were kept"
        + (f" ({sum(kept):,} trips)." if kept else ".")
    )


def _models(content: Content) -> list[str]:
    model, parts = content.settings["model"], content.tables["models"]
    wording = _wording(content)
    sentences = list(wording.models)
    if content.is_fitted("presence"):
        sentences += [row["message"] for row in content.rows("checks", check_name="all_positive_years")]
    chosen = model.get("at", {})
    covariates = list(dict.fromkeys(name for part in parts for name in part["covariates"] if name not in chosen))
    weighting = (
        "equally in the presence part, and by their shares of positive trips in the positive part"
        if model["margins"] == "observed"
        else "equally"
    )
    held = f", with {_joined(covariates)} continuous and held at the mean" * bool(covariates)
    if "space" in model:
        sentences += field_sentences(content)
    elif _has_other_factors(content):
        sentences.append(f"Year means weight the levels of other factors {weighting}{held}.")
    elif covariates:
        sentences.append(f"The index is predicted at the mean of {_joined(covariates)}.")
    terms = [term for part in parts for term in part["terms"]]
    groups = list(dict.fromkeys(term[3:-1] for term in terms if "|" in term and "year" not in term[3:-1].split(":")))
    if groups := [name for name in groups if name not in (*chosen, model.get("area_weights", {}).get("factor"))]:
        sentences.append(f"The level of the index is that of a median {_joined(groups)}, whose random effect is zero.")
    if any(re.search(r"\b(log\d*|sqrt|I)\(", term) for part in parts for term in part["terms"]):
        sentences.append("A transformed covariate is predicted at the transform of that value.")
    if chosen:
        points = [f"one level of {name}" if value is None else f"{name} {value}" for name, value in chosen.items()]
        sentences.append(f"Instead of being averaged, the index is predicted at {_joined(points)}.")
    if factor := model.get("index_by"):
        sentences.append(
            f"It was also summed over the cells of each level of {factor}."
            if "space" in model
            else f"The same fit was also predicted at each level of {factor}, with its own random effects if any."
        )
    if areas := model.get("area_weights"):
        sentences.append(
            f"Each level of {areas['factor']} was predicted, with its own random effects if any, "
            "and the predictions were summed with the given weights."
        )
    return [*sentences, wording.lognormal_mean * (parts[-1]["family"] == "lognormal")]


def _has_other_factors(content: Content) -> bool:
    fixed = [term for part in content.tables["models"] for term in part["terms"] if "|" not in term]
    factors = {*content.settings["factors"], CLUSTER} - content.settings["model"].get("at", {}).keys()
    return any(name in factors for term in fixed for name in term.split(":"))


def _wording(content: Content) -> Wording:
    model = content.settings["model"]
    return method_wording(
        model, [row | {"is_fitted": content.is_fitted(row["part"])} for row in content.tables["models"]]
    )


def _uncertainty(content: Content) -> list[str]:
    model, bootstrap = content.settings["model"], content.settings.get("bootstrap")
    if bootstrap:
        unit = "trips within years" if bootstrap["by"] == "trip" else "vessels"
        [counts] = content.tables["bootstraps"]
        source = (
            f"come from {counts['replicates']} bootstrap resamples of {unit} (seed "
            f"{bootstrap['seed']}){', each of which repeated the subsetting' * bootstrap['repeat_subset']}"
            + f"; {counts['failures']} more could not be fitted"
            * bool(counts["failures"])
        )
    elif cluster := model.get("cluster"):
        source = (
            "are cluster-robust (Liang and Zeger 1986): they come from the residuals summed within each value of "
            f"{cluster}, and so allow for the rows of one being alike"
        )
    else:
        source = f"come from {_wording(content).cv_source}"
    has_held_effects = bool(bootstrap) and any(
        "|" in term for part in content.tables["models"] for term in part["terms"]
    )
    left_out = ["subsetting"] * bool(content.settings.get("subset") and not (bootstrap and bootstrap["repeat_subset"]))
    left_out += ["the estimation of targeting"] * ("targeting" in content.settings)
    left_out += ["term selection"] * (model["selection"] != "none") + ["changes in catchability that no term describes"]
    return [
        f"The CVs {source}.",
        "The model's own variance was added for any random effects that resampling holds fixed." * has_held_effects,
        f"They leave out {_joined(left_out)}.",
        "The CV is that of the index in its own unit, and the relative CV that of the index divided by its mean.",
        "The adjusted CV also allows for the random effects' variances being estimated from few levels, by restricted "
        "maximum likelihood and a t distribution." * (is_adjusted := has_adjusted_cvs(content)),
        f"The 95% limits are lognormal, from the {'adjusted ' * is_adjusted}CV, with z = "
        f"{METHODS[model['method']].z:.3g}.",
    ]

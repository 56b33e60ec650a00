"""The methods paragraphs, written from what was run."""

from flows.report.content import Content
from flows.sql import Record

_THRESHOLDS = {
    "match_count": "chosen so that the number of trips kept was closest to the number that caught the target",
    "min_errors": "chosen to give the fewest false positives and false negatives together",
}
_VARIANCES = {
    "independent": "treats the two parts as independent",
    "correlated": "includes the correlation over years between the two parts",
    "pre_2013": "is the form that the SAS program used before 2013, which depends on the unit of CPUE",
}
_UNPENALISED = {
    "limit": "Under any separation it was fitted to its limit, without a penalty.",
    "r_glm": "Under any separation it was fitted without a penalty, stopping where R's glm does.",
}


def _joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def methods_paragraphs(content: Content) -> list[str]:
    if not content.tables["models"]:
        return []
    return [
        " ".join(filter(None, sentences)) for sentences in (_data(content), _models(content), _uncertainty(content))
    ]


def _data(content: Content) -> list[str]:
    settings, groups = content.settings, content.published.resolved["species_groups"]
    species = [
        name.capitalize()
        for item in settings["species"]
        for name in ([item] if isinstance(item, str) else groups[item["group"]])
    ]
    index, rules = content.tables["indices"], content.tables["filter_summary"]
    simulated = "simulated " * bool(content.published.run["is_simulated"])
    sentences = [
        f"An index of {_joined(species)}{', summed as a complex,' * (len(species) > 1)} was estimated for "
        f"{index[0]['year']}-"
        f"{index[-1]['year']} from the {simulated}{settings['source']} logbooks, in {settings['unit']}."
    ]
    if apportion := settings.get("apportion"):
        shares = _joined([f"{name.capitalize()} {share:g}" for name, share in apportion["shares"].items()])
        sentences.append(
            f"Unclassified landings were apportioned by the group's share of identified landings in each "
            f"{apportion['area_column']}, and then among its species by observer shares ({shares})."
        )
    if rules:
        sentences.append(
            f"Of {rules[0]['trips_before']:,} trips, {rules[-1]['trips_after']:,} passed the rules tabled below."
        )
    if subset := settings.get("subset"):
        sentences.append(_subsetting(subset, [] if content.withheld.get("subsets") else content.tables["subsets"]))
    model = settings["model"]
    if model["aggregate"]:
        sentences.append(
            "Catch and effort were summed over cells of the model's factors, and each cell was fitted as one row."
        )
    whole = [row for row in content.tables["dropped_levels"] if row["positive_rows"] is not None]
    if dropped := len(whole) + content.withheld.get("dropped_levels", 0):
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
    last, rows = parts[-1], "cells" if model["aggregate"] else "trips"
    terms = [" + ".join(part["terms"]) for part in parts]
    family = last["family"].replace("_", " ").replace("tweedie", "Tweedie")
    if model["method"] == "glm":
        extra = (
            f" (power {last['power']:.3f})"
            if last["power"]
            else f" (θ = {last['theta']:.3g}, with ln effort as an offset)"
            if last["theta"]
            else ""
        )
        sentences = [
            (
                f"A {family} model{extra} with a log link was fitted by maximum likelihood to "
                f"{last['observations']:,} {rows}, with the terms {terms[0]}."
            )
        ]
        sentences.append("Random intercepts were integrated out by the Laplace approximation." * ("|" in terms[0]))
    else:
        is_lo = model["method"] == "lo"
        sentences = [
            (
                f"A delta-{family} {'mixed model (Lo et al. 1992)' if is_lo else 'GLM (Dick 2004)'} was fitted to "
                f"{parts[0]['observations']:,} {rows}, of which {last['observations']:,} were positive."
            ),
            (
                f"Presence was binomial with a logit link{', fitted by restricted pseudo-likelihood' * is_lo}, "
                f"with the terms {terms[0]}."
            ),
            "It was separated, so Firth's penalty was applied." * parts[0]["is_firth"],
            _UNPENALISED.get(model.get("separation", ""), ""),
            f"Positive CPUE was {family}{', fitted by REML' * is_lo}, with the terms {terms[1]}.",
            "That family had the lower AIC of lognormal and gamma." * (model.get("family") == "best"),
        ]
    if model["selection"] == "backward_aic":
        sentences.append("The terms of each part were chosen by backward selection on AIC, keeping year.")
    if model["selection"] == "forward_deviance":
        sentences.append(
            "The terms of each part were chosen by forward selection from "
            f"{'year' if model['start_from_year'] else 'the intercept'}: a term was added "
            f"if p < {model['max_p_value']:g} and deviance per df fell by at least "
            f"{100 * model['min_deviance_reduction']:g}%. "
            "Chosen interactions with year were then tried as random effects."
        )
    covariates = list(dict.fromkeys(name for part in parts for name in part["covariates"]))
    weighting = (
        "equally in the presence part, and by their shares of positive trips in the positive part"
        if model["margins"] == "observed"
        else "equally"
    )
    sentences.append(
        f"Year means weight the levels of other factors {weighting}"
        + (f", with {_joined(covariates)} continuous and held at the mean." if covariates else ".")
    )
    if areas := model.get("area_weights"):
        sentences.append(
            f"Each level of {areas['factor']} was predicted, with its own random effects if any, "
            "and the predictions were summed with the given weights."
        )
    if last["family"] == "lognormal":
        corrections = {
            "dick": "The lognormal mean was corrected by exp(s²/2).",
            "lo": "The lognormal mean has Lo's bias correction.",
            "glm": "The index is a geometric mean.",
        }
        sentences.append(corrections[model["method"]])
    return sentences


def _uncertainty(content: Content) -> list[str]:
    model, bootstrap = content.settings["model"], content.settings.get("bootstrap")
    if bootstrap:
        unit = "trips within years" if bootstrap["by"] == "trip" else "vessels"
        source = (
            f"come from {bootstrap['replicates']} bootstrap resamples of {unit} (seed "
            f"{bootstrap['seed']}){', each of which repeated the subsetting' * bootstrap['repeat_subset']}"
        )
    elif model["method"] == "dick":
        source = (
            "come from the exact jackknife, "
            f"which left out each {'cell' if model['aggregate'] else 'trip'} in turn and refitted both parts"
        )
    elif model["method"] == "lo":
        source = f"come from Lo's variance, which here {_VARIANCES[model['variance']]}"
    else:
        source = "come from the curvature of the likelihood"
    has_held_effects = bool(bootstrap) and any(
        "|" in term for part in content.tables["models"] for term in part["terms"]
    )
    left_out = ["subsetting"] * bool(content.settings.get("subset") and not (bootstrap and bootstrap["repeat_subset"]))
    left_out += ["term selection"] * (model["selection"] != "none") + ["changes in catchability that no term describes"]
    return [
        f"The CVs {source}.",
        "The model's own variance was added for any random effects that resampling holds fixed." * has_held_effects,
        f"They leave out {_joined(left_out)}.",
        f"The 95% limits are lognormal, with z = {2 if model['method'] == 'lo' else 1.96}.",
    ]

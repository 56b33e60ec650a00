"""What the methods text says of each method."""

from dataclasses import dataclass

from flows.common.sql import Record

_UNPENALISED = {
    "firth": "",
    "limit": "Any separation of presence was fitted to its limit, without a penalty.",
    "r_glm": "Any separation of presence was fitted without a penalty, stopping where R's glm does.",
}
_VARIANCES = {
    "independent": "treats the two parts as independent",
    "correlated": "includes the correlation over years between the two parts",
    "pre_2013": "is the form that the SAS program used before 2013, which depends on the unit of CPUE",
}


@dataclass(frozen=True)
class Wording:
    """A method's share of a report's methods text."""

    models: list[str]  # sentences on what was fitted
    lognormal_mean: str  # a sentence on how a lognormal is brought back from the log scale
    cv_source: str  # what follows "The CVs come from"


def method_wording(model: Record, parts: list[Record]) -> Wording:
    """Word a model from its stored settings and its rows of results.models, each with `is_fitted`."""
    return {"dick": _dick, "lo": _lo, "glm": _glm}[model["method"]](model, parts)


def _dick(model: Record, parts: list[Record]) -> Wording:
    sentences = [
        *_delta_sentences(model, parts, "GLM (Dick 2004)", ("", "")),
        "That family had the lower AIC of lognormal and gamma." * (model.get("family") == "best"),
        _UNPENALISED[model.get("separation", "firth")] * parts[0]["is_fitted"],
        "The terms of each part were chosen by backward selection on AIC, keeping year."
        * (model["selection"] != "none"),
    ]
    refitted = "both parts" if parts[0]["is_fitted"] else "the positive part"
    jackknife = f"the exact jackknife, which left out each {_row_noun(model)} in turn and refitted {refitted}"
    return Wording(sentences, "The lognormal mean was corrected by exp(s²/2).", jackknife)


def _lo(model: Record, parts: list[Record]) -> Wording:
    fits = ", fitted by restricted pseudo-likelihood", ", fitted by REML"
    sentences = _delta_sentences(model, parts, "mixed model (Lo et al. 1992)", fits)
    if model["selection"] != "none":
        sentences.append(
            "The terms of each part were chosen by forward selection from "
            f"{'year' if model['start_from_year'] else 'the intercept'}: a term was added "
            f"if p < {model['max_p_value']:g} and deviance per df fell by at least "
            f"{100 * model['min_deviance_reduction']:g}%. "
            "Any chosen interaction with year was then tried as a random effect."
        )
    variance = f"Lo's variance, which here {_VARIANCES[model['variance']]}"
    return Wording(sentences, "The lognormal mean has Lo's bias correction.", variance)


def _glm(model: Record, parts: list[Record]) -> Wording:
    terms = [term for part in parts for term in part["terms"]]
    sentences = [
        *(_delta(model, parts) if len(parts) > 1 else _single(model, parts[0])),
        "Random intercepts were integrated out by the Laplace approximation." * any("|" in term for term in terms),
        "Each s() is a penalised cubic regression spline (Wood 2017), with its smoothness by maximum likelihood."
        * any(term.startswith("s(") for term in terms),
        "The terms were chosen by backward selection on AIC, keeping year." * (model["selection"] == "backward_aic"),
        (
            f"The terms were chosen by forward selection from year: a term was added if p < "
            f"{model['max_p_value']:g} and it explained at least {100 * model['min_deviance_reduction']:g}% more "
            "of the null deviance."
        )
        * (model["selection"] == "forward_deviance"),
    ]
    is_mean = len(parts) > 1 or "space" in model
    mean = "The lognormal mean was corrected by exp(σ²/2)." if is_mean else "The index is a geometric mean."
    return Wording(sentences, mean, "the curvature of the likelihood")


def _delta(model: Record, parts: list[Record]) -> list[str]:
    if model.get("link") != "poisson":
        return _delta_sentences(model, parts, "model", (", fitted by maximum likelihood", " with a log link"))
    fitted, _, penalty, _ = _delta_sentences(model, parts, "model with a Poisson link (Thorson 2018)", ("", ""))
    encounters, amounts = (" + ".join(part["terms"]) for part in parts)
    return [
        fitted,
        f"Encounters per unit of effort had the terms {encounters}, and the catch per encounter had {amounts}.",
        "Both had a log link, and were fitted together by maximum likelihood.",
        penalty.replace("It was", "Presence was"),
    ]


def _single(model: Record, part: Record) -> list[str]:
    family = part["family"].replace("_", " ").replace("tweedie", "Tweedie").replace("poisson", "Poisson")
    details = [f"power {part['power']:.3f}"] if part["power"] else []
    if part["family"] == "negative_binomial":
        details.append(f"θ = {part['theta']:.3g}" if part["theta"] else "θ infinite, as for Poisson counts")
    if part["family"] in ("negative_binomial", "poisson") or (part["power"] and model.get("offset")):
        details.append("with ln effort as an offset")
    is_binary, bracket = part["part"] == "presence", f" ({', '.join(details)})" * bool(details)
    return [
        f"A {family} model{bracket} with a {'logit' if is_binary else 'log'} link was "
        f"fitted by maximum likelihood to {part['observations']:,} {_row_noun(model)}s, "
        f"with the terms {' + '.join(part['terms'])}.",
        "It was separated, so Firth's penalty was applied." * part["is_firth"],
        f"The index is the probability that a {_row_noun(model)} has a catch, whatever its effort." * is_binary,
    ]


def _row_noun(model: Record) -> str:
    return "cell" if model["aggregate"] else "trip"


def _delta_sentences(model: Record, parts: list[Record], kind: str, fits: tuple[str, str]) -> list[str]:
    """Describe a delta model. `fits` says how each part was fitted."""
    presence, positive = parts
    of_positives = f"Positive CPUE was {positive['family']}{fits[1]}, with the terms {' + '.join(positive['terms'])}."
    if not presence["is_fitted"]:
        return [
            f"A delta-{positive['family']} {kind} was used, but all {presence['observations']:,} {_row_noun(model)}s "
            "were positive. So no presence model was fitted, and the probability of a catch was 1.",
            of_positives,
        ]
    return [
        f"A delta-{positive['family']} {kind} was fitted to {presence['observations']:,} {_row_noun(model)}s, "
        f"of which {positive['observations']:,} were positive.",
        f"Presence was binomial with a logit link{fits[0]}, with the terms {' + '.join(presence['terms'])}.",
        "It was separated, so Firth's penalty was applied." * presence["is_firth"],
        of_positives,
    ]

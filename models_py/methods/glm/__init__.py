"""Models that are fitted by maximum likelihood, as in glmmTMB and mgcv."""

from typing import TYPE_CHECKING, Any

from models_py.methods.protocol import Method, Wording, delta_sentences, row_noun

if TYPE_CHECKING:
    from models_py.design.formula import Formula
    from models_py.methods.fits import Fit
    from models_py.settings import ModelSettings
    from models_py.trips.rows import Rows

_PARTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("tweedie", "negative_binomial", "poisson", "lognormal", "gamma"), ("catch",)),
    **dict.fromkeys(("delta_gamma", "delta_lognormal"), ("presence", "positive")),
    "binomial": ("presence",),
}
_SLIGHT_PENALTY = 1e-4


class Glm(Method):
    name, families, needs_family = "glm", tuple(_PARTS), True
    selections, own_keys, has_smooths = ("backward_aic", "forward_deviance"), ("link", "offset", "space"), True

    def parts(self, family: str | None) -> tuple[str, ...]:
        return _PARTS.get(str(family), ("catch",))

    def fit(self, rows: "Rows", model: "ModelSettings", with_uncertainty: bool) -> "Fit":
        from models_py.methods.glm.fit import fit_glm
        from models_py.methods.glm.selection import select_terms

        formulas, steps = select_terms(rows, model)
        fit = fit_glm(rows, model, formulas, with_uncertainty)
        fit.tables["selection_steps"] = steps
        return fit

    def refit(self, rows: "Rows", model: "ModelSettings", fit: "Fit", formulas: dict[str, "Formula"]) -> "Fit":
        from models_py.methods.glm.fit import fit_glm

        return fit_glm(rows, model, formulas, with_uncertainty=False, earlier=fit)

    def near_its_limit(self, rows: "Rows", model: "ModelSettings", fit: "Fit") -> "Fit":
        from models_py.methods.glm.fit import fit_glm

        return fit_glm(rows, model, fit.formulas, with_uncertainty=False, earlier=fit, penalty=_SLIGHT_PENALTY)

    def wording(self, model: dict[str, Any], parts: list[dict[str, Any]]) -> Wording:
        terms = [term for part in parts for term in part["terms"]]
        sentences = [
            *(_delta(model, parts) if len(parts) > 1 else _single(model, parts[0])),
            "Random intercepts were integrated out by the Laplace approximation." * any("|" in term for term in terms),
            "Each s() is a penalised cubic regression spline (Wood 2017), with its smoothness by maximum likelihood."
            * any(term.startswith("s(") for term in terms),
            "The terms were chosen by backward selection on AIC, keeping year."
            * (model["selection"] == "backward_aic"),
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


def _delta(model: dict[str, Any], parts: list[dict[str, Any]]) -> list[str]:
    if model.get("link") != "poisson":
        return delta_sentences(model, parts, "model", (", fitted by maximum likelihood", " with a log link"))
    fitted, _, penalty, _ = delta_sentences(model, parts, "model with a Poisson link (Thorson 2018)", ("", ""))
    encounters, amounts = (" + ".join(part["terms"]) for part in parts)
    return [
        fitted,
        f"Encounters per unit of effort had the terms {encounters}, and the catch per encounter had {amounts}.",
        "Both had a log link, and were fitted together by maximum likelihood.",
        penalty.replace("It was", "Presence was"),
    ]


def _single(model: dict[str, Any], part: dict[str, Any]) -> list[str]:
    family = part["family"].replace("_", " ").replace("tweedie", "Tweedie").replace("poisson", "Poisson")
    details = [f"power {part['power']:.3f}"] if part["power"] else []
    if part["family"] == "negative_binomial":
        details.append(f"θ = {part['theta']:.3g}" if part["theta"] else "θ infinite, as for Poisson counts")
    if part["family"] in ("negative_binomial", "poisson") or (part["power"] and model.get("offset")):
        details.append("with ln effort as an offset")
    is_binary, bracket = part["part"] == "presence", f" ({', '.join(details)})" * bool(details)
    return [
        f"A {family} model{bracket} with a {'logit' if is_binary else 'log'} link was "
        f"fitted by maximum likelihood to {part['observations']:,} {row_noun(model)}s, "
        f"with the terms {' + '.join(part['terms'])}.",
        "It was separated, so Firth's penalty was applied." * part["is_firth"],
        f"The index is the probability that a {row_noun(model)} has a catch, whatever its effort." * is_binary,
    ]

"""The delta-lognormal mixed model of Lo et al. (1992), as it is run in SAS."""

from typing import TYPE_CHECKING, Any

from models_py.methods.protocol import Method, Wording, delta_sentences

if TYPE_CHECKING:
    from models_py.design.formula import Formula
    from models_py.methods.fits import Fit
    from models_py.settings import ModelSettings
    from models_py.trips.rows import Rows

_VARIANCES = {
    "independent": "treats the two parts as independent",
    "correlated": "includes the correlation over years between the two parts",
    "pre_2013": "is the form that the SAS program used before 2013, which depends on the unit of CPUE",
}


class Lo(Method):
    name, families = "lo", ("lognormal",)
    selections, own_keys = ("forward_deviance",), ("margins", "variance")
    z = 2.0  # as the SAS programs round it

    def fit(self, rows: "Rows", model: "ModelSettings", with_uncertainty: bool) -> "Fit":
        from models_py.methods.lo.fit import fit_lo

        return fit_lo(rows, model)

    def refit(self, rows: "Rows", model: "ModelSettings", fit: "Fit", formulas: dict[str, "Formula"]) -> "Fit":
        from models_py.methods.lo.fit import refit_lo

        return refit_lo(rows, model, formulas)

    def wording(self, model: dict[str, Any], parts: list[dict[str, Any]]) -> Wording:
        fits = ", fitted by restricted pseudo-likelihood", ", fitted by REML"
        sentences = delta_sentences(model, parts, "mixed model (Lo et al. 1992)", fits)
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

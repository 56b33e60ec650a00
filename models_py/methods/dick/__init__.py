"""The delta-GLM of Dick (2004)."""

from typing import TYPE_CHECKING, Any

from models_py.methods.protocol import Method, Wording, delta_sentences, row_noun

if TYPE_CHECKING:
    from models_py.design.formula import Formula
    from models_py.methods.fits import Fit
    from models_py.settings import ModelSettings
    from models_py.trips.rows import Rows

_UNPENALISED = {
    "firth": "",
    "limit": "Any separation of presence was fitted to its limit, without a penalty.",
    "r_glm": "Any separation of presence was fitted without a penalty, stopping where R's glm does.",
}


class Dick(Method):
    name, families = "dick", ("lognormal", "gamma", "best")
    selections, own_keys = ("backward_aic",), ("separation",)
    has_random_effects, is_confirmed_by_statsmodels = False, True

    def fit(self, rows: "Rows", model: "ModelSettings", with_uncertainty: bool) -> "Fit":
        from models_py.methods.dick.fit import fit_dick

        return fit_dick(rows, model, with_uncertainty and not model.cluster)

    def refit(self, rows: "Rows", model: "ModelSettings", fit: "Fit", formulas: dict[str, "Formula"]) -> "Fit":
        from models_py.methods.dick.fit import refit_dick

        return refit_dick(rows, model, formulas, fit.parts[-1].family)

    def wording(self, model: dict[str, Any], parts: list[dict[str, Any]]) -> Wording:
        sentences = [
            *delta_sentences(model, parts, "GLM (Dick 2004)", ("", "")),
            "That family had the lower AIC of lognormal and gamma." * (model.get("family") == "best"),
            _UNPENALISED[model.get("separation", "firth")] * parts[0]["is_fitted"],
            "The terms of each part were chosen by backward selection on AIC, keeping year."
            * (model["selection"] != "none"),
        ]
        refitted = "both parts" if parts[0]["is_fitted"] else "the positive part"
        jackknife = f"the exact jackknife, which left out each {row_noun(model)} in turn and refitted {refitted}"
        return Wording(sentences, "The lognormal mean was corrected by exp(s²/2).", jackknife)

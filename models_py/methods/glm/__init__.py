"""One GLM for zeros and positives together."""

from typing import TYPE_CHECKING, Any

from models_py.methods.protocol import Method, Wording, row_noun

if TYPE_CHECKING:
    from models_py.design.formula import Formula
    from models_py.methods.fits import Fit
    from models_py.settings import ModelSettings
    from models_py.trips.rows import Rows


class Glm(Method):
    name, parts, families = "glm", ("catch",), ("tweedie", "negative_binomial", "lognormal", "gamma")
    needs_family = True

    def fit(self, rows: "Rows", model: "ModelSettings", with_uncertainty: bool) -> "Fit":
        from models_py.methods.glm.fit import fit_glm

        return fit_glm(rows, model, model.formulas["catch"], with_uncertainty)

    def refit(self, rows: "Rows", model: "ModelSettings", fit: "Fit", formulas: dict[str, "Formula"]) -> "Fit":
        from models_py.methods.glm.fit import fit_glm

        return fit_glm(rows, model, formulas["catch"], with_uncertainty=False)

    def wording(self, model: dict[str, Any], parts: list[dict[str, Any]]) -> Wording:
        [part] = parts
        family, terms = part["family"].replace("_", " ").replace("tweedie", "Tweedie"), " + ".join(part["terms"])
        family += " model" + (f" (power {part['power']:.3f})" if part["power"] else "")
        if part["theta"] or part["dispersion"] == 0:
            theta = f"= {part['theta']:.3g}" if part["theta"] else "infinite, as for Poisson counts"
            family += f" (θ {theta}, with ln effort as an offset)"
        sentences = [
            f"A {family} with a log link was fitted by maximum likelihood to "
            f"{part['observations']:,} {row_noun(model)}s, with the terms {terms}.",
            "Random intercepts were integrated out by the Laplace approximation." * ("|" in terms),
        ]
        return Wording(sentences, "The index is a geometric mean.", "the curvature of the likelihood")

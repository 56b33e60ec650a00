"""The tables that the SAS papers print: Type 3 tests, and the ladder of mixed models.

See "Tables" in docs/methods.md#lo-the-delta-lognormal-mixed-model-of-lo-et-al-1992-as-run-in-sas.
"""

from scipy.special import chdtrc, fdtrc

from models_py.errors import EstimationError
from models_py.methods.fits import Record
from models_py.methods.lo.parts import MixedModel, PositiveData
from models_py.solvers.algebra import Cholesky


def type3_tests(model: MixedModel) -> list[Record]:
    """Return a Wald test of each fixed term, with χ² = (Lb)' (L cov(b) L')⁻¹ Lb and F = χ² / numerator df."""
    part, tests = model.part, []
    for term in part.formula.fixed:
        hypothesis = part.design.type3_hypothesis(term)
        if not len(hypothesis):  # a factor with a single level
            continue
        estimate = hypothesis @ part.coefficients
        chi_square = float(estimate @ Cholesky(hypothesis @ part.covariance @ hypothesis.T).solve(estimate))
        num_df, den_df = len(hypothesis), model.denominator_df(term)
        tests.append(
            {
                "part": part.name,
                "term": str(term),
                "num_df": num_df,
                "den_df": den_df,
                "chi_square": chi_square,
                "f_value": chi_square / num_df,
                "p_value": float(fdtrc(num_df, den_df, chi_square / num_df)) if den_df > 0 else None,
                "chi_square_p_value": float(chdtrc(num_df, chi_square)),
            }
        )
    return tests


def reml_likelihood_ratio(smaller: MixedModel, larger: MixedModel) -> Record:
    """Return the likelihood-ratio test, on 1 df, of the larger model's one more random term."""
    chi_square = max(smaller.fit.neg2_reml - larger.fit.neg2_reml, 0.0)
    return {"chi_square": chi_square, "p_value": float(chdtrc(1, chi_square))}


def ladder(data: PositiveData, final: MixedModel) -> list[Record]:
    """Return the fits with one random term more on each rung. The fixed effects stay, so the likelihoods compare."""
    rungs: list[Record] = []
    below = None
    random = final.part.formula.random
    for count in range(len(random) + 1):
        try:
            model = data.fit(random[:count])
        except EstimationError:
            rungs.append({"part": "positive", "step": count, "terms": final.part.formula.labels[: count - len(random)]})
            below = None
            continue
        part = model.part
        rung = {"part": "positive", "step": count, "terms": part.formula.labels, "is_final": count == len(random)}
        test: Record = reml_likelihood_ratio(below, model) if below else {}
        rungs.append({**rung, "neg2_reml": part.neg2_reml, "aic": part.aic, "bic": part.bic, **test})
        below = model
    return rungs

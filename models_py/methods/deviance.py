"""The analysis of deviance of a fitted part: its terms added in turn, with its dispersion, power and variances held.

See "Deviance explained" in docs/methods.md#diagnostics.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models_py.arrays import Floats
from models_py.design.matrices import Design
from models_py.design.random_blocks import random_blocks
from models_py.errors import EstimationError
from models_py.methods.fits import Part, Record
from models_py.rows import Rows
from models_py.settings.formula import Formula
from models_py.solvers.marginal import NOT_CONVERGED
from models_py.solvers.mixed_equations import System


class Deviances:
    """The deviances of submodels of one part, at that part's dispersion, power and variances."""

    def __init__(self, part: Part, rows: Rows) -> None:
        if part.partner:  # whose share of the positives' mean is held too
            rows = replace(rows, effort=rows.effort * part.partner.multiplier(rows))
        self.part, self.rows, self.family = part, rows, part.distribution
        self.likelihood = self.family.likelihood(rows, part.formula.names)
        self.family_parameters = self.likelihood.working_scale(self.family.dispersion, self.family.power)
        scale = self.family.dispersion if part.has_free_scale else 1
        self.variances = {effects.term: effects.variance / scale for effects in part.random}
        self.variances |= {smooth.term: smooth.variance for smooth in part.smooths}

    def fitted(self) -> float:
        """Return the deviance of the whole part."""
        return self.family.deviance(self.rows, self.part.linear_predictor(self.rows))

    def of(self, formula: Formula) -> tuple[float, float]:
        """Return the deviance that is left by some of the part's terms, and their effective df."""
        cells, design = self.likelihood.cells, Design(formula.fixed, self.rows)
        fixed = design.matrix(cells.rows, with_smooths=False)
        system = System(random_blocks(formula, design, cells.rows), len(cells), fixed)
        start = np.concatenate([np.zeros(system.fixed.start), self.likelihood.rough_coefficients(fixed)])
        with np.errstate(all="ignore"):
            eta, random_df = self._penalised_fit(system, start)
        return self.family.deviance(self.rows, eta[cells.index]), fixed.width + random_df

    def _penalised_fit(self, system: System, effects: Floats) -> tuple[Floats, float]:
        """Return η at the least penalised nll, and the random terms' effective df.

        A separated model is followed until its deviance is at its limit.
        """
        sds, is_random = np.sqrt([self.variances[term] for term in system.terms]), np.zeros(system.width)
        is_random[: system.fixed.start] = 1
        eta = system.matrix.times(effects)
        loglik = self.likelihood.log_likelihood(eta, self.family_parameters)
        for _ in range(200):
            factored = system.factor(loglik.weight + 1e-13 * loglik.weight.mean(), sds, np.zeros(0))
            score = factored.scale * system.matrix.transposed_times(loglik.score) - is_random * effects
            step = factored.solve(score)
            if score @ step < 1e-8:
                return eta, float(factored.effective_df().sum())
            change, nll = system.matrix.times(factored.scale * step), is_random @ effects**2 / 2 - loglik.value
            length = min(1.0, 5 / np.abs(change).max())
            while length > 1e-9:
                loglik = self.likelihood.log_likelihood(eta + length * change, self.family_parameters)
                if is_random @ (effects + length * step) ** 2 / 2 - loglik.value <= nll + 1e-12 * abs(nll) + 1e-9:
                    break
                length /= 2
            effects, eta = effects + length * step, eta + length * change
        raise EstimationError(NOT_CONVERGED)


def deviance_records(part: Part, rows: Rows) -> Iterator[Record]:
    """Yield the rows of the table as R's `anova` lists them. A smooth or a random term has its effective df."""
    deviances, fixed, random = Deviances(part, rows), part.formula.fixed, part.formula.random
    formulas = [Formula(fixed[:count]) for count in range(len(fixed) + 1)]
    formulas += [Formula(fixed, random[: count + 1]) for count in range(len(random))]
    fits = [deviances.of(formula) for formula in formulas]
    null, terms = fits[0][0], ["(null)", *part.formula.labels]
    if part.fields:
        fits.append((deviances.fitted(), part.design.fixed_width + part.fields.effective_df))
        terms.append("(fields)")
    for step, (term, (deviance, df)) in enumerate(zip(terms, fits, strict=True)):
        record = {"part": part.name, "step": step, "term": term}
        record |= {"residual_df": len(rows) - df, "residual_deviance": deviance}
        if step:
            explained = fits[step - 1][0] - deviance
            record |= {"df": df - fits[step - 1][1], "deviance": explained}
            record |= {"share_explained": explained / null, "total_share_explained": 1 - deviance / null}
        yield record

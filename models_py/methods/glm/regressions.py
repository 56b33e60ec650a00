"""Maximise one likelihood: that of a single part, or of the two that a Poisson link couples.

The estimates are those of docs/methods.md#laplace-approximation, and AIC = 2 nll + 2 × the number of parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from models_py.arrays import Floats, Integers
from models_py.design.points import PredictionPoints
from models_py.errors import EstimationError
from models_py.families.binomial import CloglogLikelihood
from models_py.families.poisson_link import PoissonLinkLikelihood
from models_py.methods.fits import Part, Smooth
from models_py.methods.glm.field_fits import FieldFit, Space, Stacking
from models_py.methods.glm.predictors import Predictor
from models_py.methods.prediction import Prediction, predict
from models_py.notes import Note
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.fields import FieldSystem
from models_py.solvers.laplace import Control, LaplaceFit, Parameters, fit_laplace
from models_py.solvers.log_likelihoods import Likelihood
from models_py.solvers.mixed_equations import Factored, RandomEffects, System
from models_py.solvers.restricted import RestrictedFit, Variances, fit_restricted


@dataclass(frozen=True)
class Regression:
    """The fit of one likelihood: a single part, or the two that a Poisson link couples."""

    parts: list[Part]
    notes: list[Note]
    covariance: Floats  # of all the parts' coefficients
    joint: Factored | None  # of [Z X] at the fit, unless there are fields
    fields: FieldFit | None
    inflation: float = 1.0  # which `covariance` already has
    restricted: RestrictedFit | None = None

    def predict(self, points: PredictionPoints, variances: Variances | None = None) -> Prediction:
        """Return the sum of the parts' linear predictors, with its covariance at the fitted variances or at these."""
        assert self.joint is not None
        if variances is None:
            return predict(self.parts, self.covariance, points, self.joint, self.inflation)
        blocks = zip(self.joint.system.blocks, variances.of_blocks, strict=True)
        of_intercepts = iter([variance for block, variance in blocks if block.labels])
        parts = [
            replace(part, random=tuple(replace(effects, variance=next(of_intercepts)) for effects in part.random))
            for part in self.parts
        ]
        return predict(parts, None, points, variances.equations, self.inflation)


@dataclass(frozen=True)
class Options:
    """The choices that all regressions of one fit share."""

    with_uncertainty: bool
    space: Space | None = None
    earlier: dict[str, Part] = field(default_factory=dict)  # a fit of the same terms, to start the fields from
    with_restricted: bool = False  # fit any random intercepts' variances by REML too


def fit_alone(predictor: Predictor, options: Options) -> Regression:
    """Fit a part that is not coupled to another, and inflate its covariance if its family asks for that."""
    likelihood, rows = predictor.likelihood, predictor.likelihood.rows
    coefficients = likelihood.rough_coefficients(predictor.fixed)
    start = Parameters(coefficients, likelihood.start(np.exp(predictor.fixed.times(coefficients))))
    regression = _fit([(predictor, lambda values: values)], likelihood, start, options)
    [part] = regression.parts
    scale = part.distribution.variance_inflation(rows, lambda: part.expected(rows), len(rows) - part.design.width)
    inflated = replace(part, covariance=scale * part.covariance)
    return replace(regression, parts=[inflated], covariance=inflated.covariance, inflation=scale)


def coupled_stackings(cells: int, caught: Integers) -> tuple[Stacking, Stacking]:
    """Return how each part's cells become the rows of a Poisson link. `caught` are the cells with a measured catch."""

    def of_presence(values: sparse.csr_array) -> sparse.csr_array:
        none = sparse.csr_array((len(caught), values.shape[1]))
        return sparse.vstack([values, values[caught], none], format="csr")

    def of_positive(values: sparse.csr_array) -> sparse.csr_array:
        return sparse.vstack([sparse.csr_array((cells, values.shape[1])), values, values], format="csr")

    return of_presence, of_positive


def fit_coupled(presence: Predictor, positive: Predictor, options: Options) -> Regression:
    """Fit both parts of a Poisson-link delta model together."""
    cloglog = presence.likelihood
    assert isinstance(cloglog, CloglogLikelihood)
    likelihood = PoissonLinkLikelihood(cloglog, positive.likelihood)
    of_presence, of_positive = coupled_stackings(len(cloglog.cells), likelihood.caught)
    first = cloglog.rough_coefficients(presence.fixed)
    eta, sizes = presence.fixed.times(first), positive.likelihood.sizes
    log_mean = positive.fixed.times(positive.likelihood.rough_coefficients(positive.fixed))
    rest = log_mean - (eta - cloglog.log_probability(eta)[0])[likelihood.caught]
    second = Cholesky(positive.fixed.gram(sizes)).solve(positive.fixed.transposed_times(sizes * rest))
    start = Parameters(np.concatenate([first, second]), positive.likelihood.start(np.exp(log_mean)))
    regression = _fit([(presence, of_presence), (positive, of_positive)], likelihood, start, options)
    # The likelihood does not fall into parts, so the second has the criteria of both.
    encountered = replace(regression.parts[0], aic=None, bic=None)
    return replace(regression, parts=[encountered, replace(regression.parts[1], partner=encountered)])


def _fit(
    stackings: list[tuple[Predictor, Stacking]], likelihood: Likelihood, start: Parameters, options: Options
) -> Regression:
    """Fit the stacked predictors by the Laplace approximation, and split the estimates by part."""
    predictors, space = [predictor for predictor, _ in stackings], options.space
    first, fixed = predictors[0], predictors[0].fixed
    if len(predictors) > 1:
        matrices = [stacked(predictor.fixed.values) for predictor, stacked in stackings]
        fixed = Matrix(sparse.hstack(matrices, format="csr"))
    blocks = [
        replace(block, values=stacked(block.values))
        for predictor, stacked in stackings
        for block in predictor.blocks(predictor.likelihood.cells.rows)
    ]
    # A smooth's few effective df leave ln|M| all but flat in the coefficients.
    has_intercepts = any(block.labels for block in blocks)
    control = Control(options.with_uncertainty, bool(space) or has_intercepts, bool(space))
    system: System | FieldSystem
    if space:
        system = space.system(blocks, [(predictor.likelihood.cells.rows, stacked) for predictor, stacked in stackings])
        start = _from_earlier(predictors, options.earlier) or start
    else:
        system = System(blocks, fixed.height)
    fit = fit_laplace(likelihood, fixed, system, start, control)
    by_theta, by_effects = _coefficient_jacobians(predictors, system, fit)
    fields = FieldFit(system, fit, by_theta, by_effects) if isinstance(system, FieldSystem) else None
    joint = None
    if not fields:
        with_fixed = System(blocks, fixed.height, fixed)
        joint = with_fixed.factor(fit.mode.loglik.weight, fit.random_effect_sds, fit.field_parameters)
    coefficients = by_theta @ fit.mode.theta + by_effects @ fit.mode.effects
    covariance = fit.covariance_of(by_theta.toarray(), by_effects.toarray())
    count, neg2 = len(fit.mode.theta), 2 * (fit.mode.nll - first.penalty_at(fit.mode.eta[: first.fixed.height]))
    spans: Sequence[slice | Integers] = system.spans
    dfs = (joint or fit.mode.factored).effective_df()
    effects = [
        (RandomEffects(block.term, block.labels, fit.mode.effects[span], float(sd) ** 2), df)
        for block, span, sd, df in zip(blocks, spans, fit.random_effect_sds, dfs, strict=False)
    ]
    parts, column = list[Part](), 0
    for number, predictor in enumerate(predictors):
        span, column = slice(column, column + predictor.design.width), column + predictor.design.width
        taken = [effects.pop(0) for _ in (*predictor.formula.random, *predictor.design.smooths)]
        part = _part(predictor, fit.family_parameters, coefficients[span], covariance[span, span], taken)
        of_fields = fields.of_part(number, space.years, sum(df for _, df in taken)) if fields and space else None
        bic = neg2 + count * float(np.log(len(first.likelihood.rows)))
        parts.append(replace(part, aic=neg2 + 2 * count, bic=bic, fields=of_fields))
    notes = [note for predictor in predictors for note in predictor.notes]
    notes += parts[-1].distribution.notes(first.likelihood.rows)
    restricted = None
    if options.with_restricted and joint and has_intercepts:
        try:
            restricted = fit_restricted(likelihood, joint.system, fit)
        except EstimationError:
            message = f"REML did not converge in the {parts[-1].name} model, so the limits take its variances as known."
            notes.append(Note("few_levels", message))
    return Regression(parts, notes, covariance, joint, fields, restricted=restricted)


def _from_earlier(predictors: list[Predictor], earlier: dict[str, Part]) -> Parameters | None:
    """Return an earlier fit's parameters, with the coefficients that come nearest to its own in these designs."""
    coefficients, fields = [], None
    for predictor in predictors:
        part, cells, fixed = earlier.get(predictor.name), predictor.likelihood.cells.rows, predictor.fixed
        if part is None or part.formula != predictor.formula or not part.design.knows(cells).all():
            return None
        eta = part.design.matrix(cells, with_smooths=False).times(part.coefficients[: part.design.fixed_width])
        coefficients.append(Cholesky(fixed.unweighted_gram).solve(fixed.transposed_times(eta)))
        fields = part.fields
    return replace(fields.parameters, coefficients=np.concatenate(coefficients)) if fields else None


def _coefficient_jacobians(
    predictors: list[Predictor], system: System | FieldSystem, fit: LaplaceFit
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the derivatives in θ and in u of each design's coefficients: each is in β, or is an effect of a smooth."""
    designs = [predictor.design for predictor in predictors]
    is_fixed = np.concatenate([np.arange(design.width) < design.fixed_width for design in designs])
    spans: Sequence[slice | Integers] = system.spans
    places = np.arange(system.matrix.width)
    of_smooths = [places[span] for block, span in zip(system.blocks, spans, strict=False) if not block.labels]
    penalised = np.concatenate([places[:0], *of_smooths])

    def picking(rows: Integers, columns: Integers, width: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(is_fixed), width))

    by_theta = picking(np.flatnonzero(is_fixed), np.arange(is_fixed.sum()), len(fit.mode.theta))
    return by_theta, picking(np.flatnonzero(~is_fixed), penalised, len(places))


def _part(
    predictor: Predictor,
    family_parameters: Floats,
    coefficients: Floats,
    covariance: Floats,
    blocks: list[tuple[RandomEffects, float]],
) -> Part:
    """Return the fitted part. `blocks` are its random intercepts and smooths, with their effective df."""
    formula, design, family = predictor.formula, predictor.design, predictor.family
    parameters = predictor.likelihood.natural_scale(family_parameters[: len(predictor.likelihood.lower)])
    return Part(
        predictor.name,
        family.name,
        formula,
        design,
        coefficients,
        covariance,
        tuple(block for block, _ in blocks if block.labels),
        dispersion=parameters.get("dispersion"),
        power=parameters.get("power"),
        has_offset=family.has_offset,
        smooths=tuple(Smooth(block.term, block.variance, 1 + max(df, 0)) for block, df in blocks if not block.labels),
        random_df=sum(max(float(df), 0) for _, df in blocks),
        **predictor.treatment,
    )

"""Maximise one likelihood: that of a single part, or of the two that a Poisson link couples."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from models_py.arrays import Floats, Integers
from models_py.design.points import PredictionPoints
from models_py.errors import EstimationError
from models_py.families.binomial import Encounters
from models_py.families.poisson_link import PoissonLinkLikelihood
from models_py.methods.fits import Part, Smooth
from models_py.methods.glm.field_fits import FieldFit, Space, Stacking
from models_py.methods.glm.predictors import Predictor
from models_py.methods.prediction import Prediction, predict
from models_py.notes import Note
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.fields import FieldSystem
from models_py.solvers.kernels import Likelihood
from models_py.solvers.laplace import Estimates, LaplaceFit, Precision, fit_laplace
from models_py.solvers.mixed_equations import Factored, RandomEffects, System
from models_py.solvers.restricted import RestrictedFit, Variances, fit_restricted


@dataclass(frozen=True)
class Regression:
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
    with_uncertainty: bool
    space: Space | None = None
    earlier: dict[str, Part] = field(default_factory=dict)  # a fit of the same terms, to start the fields from
    with_restricted: bool = False  # fit any random intercepts' variances by REML too


def fit_alone(predictor: Predictor, options: Options) -> Regression:
    likelihood, rows = predictor.likelihood, predictor.likelihood.rows
    coefficients = likelihood.rough_coefficients(predictor.fixed)
    start = Estimates(coefficients, likelihood.start(np.exp(predictor.fixed.times(coefficients))))
    found = _fit([(predictor, lambda values: values)], likelihood, start, options)
    [part] = found.parts
    scale = part.distribution.variance_inflation(rows, lambda: part.expected(rows), len(rows) - part.design.width)
    inflated = replace(part, covariance=scale * part.covariance)
    return replace(found, parts=[inflated], covariance=inflated.covariance, inflation=scale)


def coupled_stackings(cells: int, caught: Integers) -> tuple[Stacking, Stacking]:
    """Return how each part's cells become the rows of a Poisson link. `caught` are the cells with a measured catch."""

    def of_presence(values: sparse.csr_array) -> sparse.csr_array:
        none = sparse.csr_array((len(caught), values.shape[1]))
        return sparse.vstack([values, values[caught], none], format="csr")

    def of_positive(values: sparse.csr_array) -> sparse.csr_array:
        return sparse.vstack([sparse.csr_array((cells, values.shape[1])), values, values], format="csr")

    return of_presence, of_positive


def fit_coupled(presence: Predictor, positive: Predictor, options: Options) -> Regression:
    encounters = presence.likelihood
    assert isinstance(encounters, Encounters)
    likelihood = PoissonLinkLikelihood(encounters, positive.likelihood)
    of_presence, of_positive = coupled_stackings(len(encounters.cells), likelihood.caught)
    first = encounters.rough_coefficients(presence.fixed)
    eta, sizes = presence.fixed.times(first), positive.likelihood.sizes
    log_mean = positive.fixed.times(positive.likelihood.rough_coefficients(positive.fixed))
    rest = log_mean - (eta - encounters.log_chance(eta)[0])[likelihood.caught]
    second = Cholesky(positive.fixed.gram(sizes)).solve(positive.fixed.transposed_times(sizes * rest))
    start = Estimates(np.concatenate([first, second]), positive.likelihood.start(np.exp(log_mean)))
    found = _fit([(presence, of_presence), (positive, of_positive)], likelihood, start, options)
    # The likelihood does not fall into parts, so the second has the criteria of both.
    encountered = replace(found.parts[0], aic=None, bic=None)
    return replace(found, parts=[encountered, replace(found.parts[1], partner=encountered)])


def _fit(
    stackings: list[tuple[Predictor, Stacking]], likelihood: Likelihood, start: Estimates, options: Options
) -> Regression:
    predictors, space = [predictor for predictor, _ in stackings], options.space
    first, fixed = predictors[0], predictors[0].fixed
    if len(predictors) > 1:
        fixed = Matrix(sparse.hstack([stacked(own.fixed.values) for own, stacked in stackings], format="csr"))
    blocks = [
        replace(block, values=stacked(block.values))
        for own, stacked in stackings
        for block in own.blocks(own.likelihood.cells.rows)
    ]
    # A smooth's few effective df leave ln|M| all but flat in the coefficients.
    precision = Precision(options.with_uncertainty, bool(space) or any(own.labels for own in blocks), bool(space))
    system: System | FieldSystem
    if space:
        system = space.system(blocks, [(own.likelihood.cells.rows, stacked) for own, stacked in stackings])
        start = _from_earlier(predictors, options.earlier) or start
    else:
        system = System(blocks, fixed.height)
    fit = fit_laplace(likelihood, fixed, system, start, precision)
    by_point, by_effects = _coefficient_slopes(predictors, system, fit)
    fields = FieldFit(system, fit, by_point, by_effects) if isinstance(system, FieldSystem) else None
    joint = (
        None
        if fields
        else System(blocks, fixed.height, fixed).factor(fit.mode.kernel.weight, fit.deviations, fit.structure)
    )
    coefficients = by_point @ fit.mode.point + by_effects @ fit.mode.effects
    covariance = fit.covariance_of(by_point.toarray(), by_effects.toarray())
    count, neg2 = len(fit.mode.point), 2 * (fit.mode.loss - first.penalty_at(fit.mode.eta[: first.fixed.height]))
    spans: Sequence[slice | Integers] = system.spans
    found = zip(blocks, spans, fit.deviations, (joint or fit.mode.factored).effective_levels(), strict=False)
    effects = [
        (RandomEffects(own.term, own.labels, fit.mode.effects[span], float(sd) ** 2), df) for own, span, sd, df in found
    ]
    parts, column = list[Part](), 0
    for number, predictor in enumerate(predictors):
        own, column = slice(column, column + predictor.design.width), column + predictor.design.width
        taken = [effects.pop(0) for _ in (*predictor.formula.random, *predictor.design.smooths)]
        part = _part(predictor, fit.shape, coefficients[own], covariance[own, own], taken)
        of_fields = fields.of_part(number, space.years, sum(df for _, df in taken)) if fields and space else None
        bic = neg2 + count * float(np.log(len(first.likelihood.rows)))
        parts.append(replace(part, aic=neg2 + 2 * count, bic=bic, fields=of_fields))
    notes = [note for own in predictors for note in own.notes] + parts[-1].distribution.notes(first.likelihood.rows)
    restricted = None
    if options.with_restricted and joint and any(block.labels for block in blocks):
        try:
            restricted = fit_restricted(likelihood, joint.system, fit)
        except EstimationError:
            message = f"REML did not converge in the {parts[-1].name} model, so the limits take its variances as known."
            notes.append(Note("few_levels", message))
    return Regression(parts, notes, covariance, joint, fields, restricted=restricted)


def _from_earlier(predictors: list[Predictor], earlier: dict[str, Part]) -> Estimates | None:
    """Its estimates, with the coefficients that come nearest to its own in these designs."""
    coefficients, fields = [], None
    for predictor in predictors:
        part, cells, fixed = earlier.get(predictor.name), predictor.likelihood.cells.rows, predictor.fixed
        if part is None or part.formula != predictor.formula or not part.design.knows(cells).all():
            return None
        eta = part.design.matrix(cells, with_smooths=False).times(part.coefficients[: part.design.fixed_width])
        coefficients.append(Cholesky(fixed.unweighted_gram).solve(fixed.transposed_times(eta)))
        fields = part.fields
    return replace(fields.estimates, coefficients=np.concatenate(coefficients)) if fields else None


def _coefficient_slopes(
    predictors: list[Predictor], system: System | FieldSystem, fit: LaplaceFit
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """A row for each column of each design: it is a fixed coefficient, or else an effect of a smooth."""
    is_fixed = np.concatenate([np.arange(own.design.width) < own.design.fixed_width for own in predictors])
    spans: Sequence[slice | Integers] = system.spans
    places = np.arange(system.matrix.width)
    of_smooths = [places[span] for block, span in zip(system.blocks, spans, strict=False) if not block.labels]
    wiggles = np.concatenate([places[:0], *of_smooths])

    def picking(rows: Integers, columns: Integers, width: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(is_fixed), width))

    by_point = picking(np.flatnonzero(is_fixed), np.arange(is_fixed.sum()), len(fit.mode.point))
    return by_point, picking(np.flatnonzero(~is_fixed), wiggles, len(places))


def _part(
    predictor: Predictor,
    shape: Floats,
    coefficients: Floats,
    covariance: Floats,
    blocks: list[tuple[RandomEffects, float]],
) -> Part:
    """`blocks` are its random intercepts and smooths, with their effective df."""
    formula, design, family = predictor.formula, predictor.design, predictor.family
    parameters = predictor.likelihood.describe(shape[: len(predictor.likelihood.lower)])
    return Part(
        predictor.name,
        family.name,
        formula,
        design,
        coefficients,
        covariance,
        tuple(own for own, _ in blocks if own.labels),
        dispersion=parameters.get("dispersion"),
        power=parameters.get("power"),
        has_offset=family.has_offset,
        smooths=tuple(Smooth(own.term, own.variance, 1 + max(df, 0)) for own, df in blocks if not own.labels),
        random_df=sum(max(float(df), 0) for _, df in blocks),
        **predictor.treatment,
    )

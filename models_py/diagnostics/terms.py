"""What each term of a part does: coefficients, effects, and influence (Bentley et al. 2012).

See docs/methods.md#diagnostics.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models_py.arrays import Floats
from models_py.diagnostics.vessels import Vessels, fewest
from models_py.methods.fits import Part, Record
from models_py.notes import Counts
from models_py.rows import Rows
from models_py.settings.formula import YEAR, Term
from models_py.times import TimeStep, yearly_trend

_EFFECT_POINTS = 40


def model_record(part: Part, rows: Rows, vessels: Vessels) -> Record:
    """Return the part's row of results.models."""
    return {
        "part": part.name,
        "family": part.family,
        "terms": part.formula.labels,
        "aic": part.aic,
        "bic": part.bic,
        "neg2_reml": part.neg2_reml,
        "observations": len(rows),
        "dispersion": part.dispersion,
        "power": None,
        "theta": None,
        **part.distribution.parameters(),
        "is_firth": part.is_firth,
        "covariates": list(part.design.means),
        **vessels.total(),
    }


def variance_components(part: Part) -> Iterator[Record]:
    """Yield the variance of each random intercept, and any residual variance."""
    for effects in part.random:
        yield {
            "part": part.name,
            "term": str(effects.term),
            "variance": effects.variance,
            "levels": len(effects.labels),
        }
    if part.has_free_scale or part.distribution.has_residual_variance:
        yield {"part": part.name, "term": "residual", "variance": part.dispersion}


def smooths(part: Part) -> Iterator[Record]:
    """Yield the knots and the effective df of each smooth."""
    for smooth in part.smooths:
        knots = smooth.term.variables[0].size
        yield {"part": part.name, "term": str(smooth.term), "knots": knots, "effective_df": smooth.effective_df}


def coefficients(part: Part, rows: Rows, vessels: Vessels) -> Iterator[Record]:
    """Yield each fixed coefficient for the covariates as written, with its standard error."""
    estimates, covariance = part.as_written()
    errors, total = np.sqrt(covariance.diagonal()), vessels.total()
    crossings = {tuple(name for name in term.names if name in rows.factors) for term in part.formula.fixed} - {()}
    counts = {names: vessels.by_level(rows, *names) for names in crossings}
    firsts = {name: part.design.first_levels(name) for name in part.design.levels}

    def compared(levels: dict[str, str]) -> Iterator[Counts]:
        """Yield the vessels of the cells that a coefficient compares: its levels, and each factor's first ones."""
        factors = {name: label for name, label in levels.items() if name in rows.factors}
        for names in (names for names in crossings if not levels or (factors and factors.keys() <= set(names))):
            choices = [firsts[name] | ({factors[name]} if name in factors else set()) for name in names]
            cells = {":".join(labels) for labels in itertools.product(*choices)}
            yield from (counts[names][cell] for cell in cells if cell in counts[names])

    described = part.design.column_levels()[: part.design.fixed_width]
    for (term, levels), estimate, se in zip(described, estimates, errors, strict=False):
        if se:  # or else every row is positive, and nothing was fitted
            named = {"part": part.name, "term": term, "level": ":".join(filter(None, levels.values()))}
            yield {**named, "estimate": estimate, "se": se, **fewest([total, *compared(levels)])}


def effects(part: Part, rows: Rows, vessels: Vessels) -> Iterator[Record]:
    """Yield each variable's effect on the linear predictor, averaged over the others and centred on the rows."""
    design = part.design
    for name in (name for name in (*design.levels, *design.means) if name != "year"):
        if name in design.levels:
            factor = rows.factors[name]
            points, weights = np.arange(len(factor.labels)), factor.count() / len(rows)
            counts = vessels.count(factor.codes, len(points))
            described: list[Record] = [
                {"level": label, **count} for label, count in zip(factor.labels, counts, strict=True)
            ]
        else:
            # The outermost values may be single trips, so the curve stops short of them.
            values = rows.covariates[name]
            low, high = np.quantile(values, [0.01, 0.99])
            points = curve = np.linspace(low, high, _EFFECT_POINTS)
            nearest = np.searchsorted((points[1:] + points[:-1]) / 2, values)
            weights = np.bincount(nearest, minlength=len(points)) / len(rows)
            described = [{"value": x, **count} for x, count in zip(curve, vessels.around(values, curve), strict=True)]
        contrasts = design.averaged({name: points})
        contrasts -= weights @ contrasts
        errors = np.sqrt(np.maximum(((contrasts @ part.covariance) * contrasts).sum(axis=1), 0))
        estimates = contrasts @ part.coefficients
        for position, (point, effect, se) in enumerate(zip(described, estimates, errors, strict=True)):
            yield {"part": part.name, "term": name, "position": position, **point, "effect": effect, "se": se}


def influence(part: Part, rows: Rows, vessels: Vessels) -> tuple[list[Record], list[Record]]:
    """Return a row for each term without year, and a row for each such term and year."""
    cells = rows.cells(part.formula.names)
    contributions: dict[str, Floats] = {
        str(term): part.design.contribution(term, cells.rows, part.coefficients)
        for term in part.formula.fixed
        if _is_free_of_year(term)
    }
    for random in (random for random in part.random if _is_free_of_year(random.term)):
        contributions[f"(1|{random.term})"] = part.contribution(random, cells.rows)[0]

    if part.fields:  # their mean over the years, which says how good the places fished were
        mean: Floats = np.mean(list(part.fields.at_vertices.values()), axis=0)
        places = replace(part.fields, at_vertices=dict.fromkeys(rows.year.labels, mean))
        contributions["(position)"] = cells.sum(places.at(rows)) / cells.sizes

    year = cells.rows.year
    steps = [TimeStep.parse(label) for label in year.labels]
    counts = vessels.by_level(rows, "year").values()
    summary, yearly = [], []
    for name, contribution in contributions.items():
        centred = contribution - cells.sizes @ contribution / len(rows)
        shifts = year.count(cells.sizes * centred) / year.count(cells.sizes)
        common = {"part": part.name, "term": name}
        summary.append(
            {**common, "overall": np.expm1(np.abs(shifts).mean()), "trend": yearly_trend(steps, np.exp(shifts))}
        )
        yearly += [
            {**common, **step.columns, "influence": np.exp(shift), **count}
            for step, shift, count in zip(steps, shifts, counts, strict=True)
        ]
    return summary, yearly


def _is_free_of_year(term: Term) -> bool:
    return not term.contains(YEAR)

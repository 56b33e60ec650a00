"""Pearson and randomized quantile residuals (Dunn and Smyth 1996), summarised so that no single trip shows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from models_py.arrays import Factor, Floats
from models_py.diagnostics.samples import MAX_LISTED_LEVELS
from models_py.diagnostics.vessels import Vessels
from models_py.methods.fits import Part, Record
from models_py.rows import Rows
from models_py.times import TimeStep

MAX_RESIDUALS = 50_000  # beyond this, a seeded sample
SEED = 1996
_QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


@dataclass(frozen=True)
class Residuals:
    """The residuals of one kind, with the rows and the vessels behind them."""

    kind: str  # pearson or quantile
    rows: Rows
    fitted: Floats
    values: Floats
    vessels: Vessels


def normal_scores(probabilities: Floats) -> Floats:
    """Return their standard normal quantiles, which stop near 8 either side."""
    return ndtri(np.clip(probabilities, 1e-15, 1 - 1e-15))


def residuals_of(part: Part, rows: Rows, vessels: Vessels) -> tuple[Residuals, Residuals]:
    """Return the Pearson and the quantile residuals. A presence model's Pearson ones are by cell, as in the papers."""
    generator = np.random.default_rng(SEED)
    sample, sample_vessels = rows, vessels
    if len(rows) > MAX_RESIDUALS:
        positions = np.sort(generator.choice(len(rows), MAX_RESIDUALS, replace=False))
        sample, sample_vessels = rows.take(positions), vessels.take(positions)
    mean, family = part.expected(sample), part.distribution
    below, up_to = family.probabilities(sample, mean)
    uniform = below + generator.random(len(sample)) * (up_to - below)
    quantile = Residuals("quantile", sample, mean, normal_scores(uniform), sample_vessels)
    if not family.is_binary:
        return Residuals("pearson", sample, mean, family.pearson(sample, mean), sample_vessels), quantile
    cells = rows.cells(part.formula.names)
    row_means = part.expected(rows) if part.has_offset or part.fields else part.expected(cells.rows)[cells.index]
    cell_means, variance = cells.sum(row_means) / cells.sizes, np.maximum(row_means * (1 - row_means), 1e-12)
    values = cells.sum(rows.is_positive - row_means) / np.sqrt(cells.sum(variance))
    return Residuals("pearson", cells.rows, cell_means, values, vessels.grouped(cells.index, len(cells))), quantile


def summaries(part: Part, residuals: Residuals) -> Iterator[Record]:
    """Yield quantiles of the residuals in bins of the fitted value, and by each factor of the part."""
    rows = residuals.rows
    groupings = {name: rows.factors[name] for name in part.formula.names if name in rows.factors}
    groupings = {name: f for name, f in groupings.items() if name == "year" or len(f.labels) <= MAX_LISTED_LEVELS}
    measures = {"(fitted)": residuals.fitted, **{name: rows.covariates[name] for name in part.design.means}}
    groupings |= {name: _equal_bins(values, min(20, max(2, len(rows) // 20))) for name, values in measures.items()}
    order = np.argsort(residuals.values)
    for name, factor in groupings.items():
        sizes = factor.count()
        ordered = residuals.values[order[np.argsort(factor.codes[order], kind="stable")]]
        ranks = (np.cumsum(sizes) - sizes)[:, None] + (sizes - 1)[:, None] * np.array(list(_QUANTILES.values()))
        quantiles = np.interp(ranks, np.arange(len(ordered)), ordered)
        centres = factor.count(measures[name]) / sizes if name in measures else [None] * len(sizes)
        for code, counts in enumerate(residuals.vessels.count(factor.codes, len(sizes))):
            yield {
                "part": part.name,
                "kind": residuals.kind,
                "variable": name,
                "position": code,
                "level": None if name in measures else factor.labels[code],
                "value": centres[code],
                "observations": sizes[code],
                **dict(zip(_QUANTILES, quantiles[code], strict=True)),
                **counts,
                # The residuals of zeros give their fitted values, which rest on the catch of other trips.
                "positive_vessels": counts["vessels"] and (counts["positive_vessels"] or 0),
            }


def _equal_bins(values: Floats, count: int) -> Factor:
    bins = np.searchsorted(np.quantile(values, np.arange(1, count) / count), values)
    return Factor(bins, tuple(map(str, range(count)))).take(np.arange(len(values)))


def normal_quantiles(part: Part, residuals: Residuals) -> Iterator[Record]:
    """Yield a QQ plot whose every point is the mean of at least five neighbouring residuals."""
    count = len(residuals.values)
    expected = ndtri((np.arange(count) + 0.5) / count)
    starts = [0]
    for edge in np.searchsorted(expected, np.arange(-4, 4, 0.1)):
        if edge - starts[-1] >= 5 and count - edge >= 5:
            starts.append(int(edge))
    bin_of_rank = np.searchsorted(starts, np.arange(count), side="right") - 1
    order, sizes = np.argsort(residuals.values), np.bincount(bin_of_rank)
    means = [np.bincount(bin_of_rank, values) / sizes for values in (expected, residuals.values[order])]
    vessels = residuals.vessels.count(bin_of_rank[np.argsort(order)], len(starts))
    for normal, observed, size, counts in zip(*means, sizes, vessels, strict=True):
        point = {"expected": normal, "observed": observed, "observations": size, **counts}
        yield {"part": part.name, "kind": residuals.kind, **point}


def log_cpue_histogram(positives: Rows, vessels: Vessels) -> Iterator[Record]:
    """Yield the bins of ln CPUE, each with the count that a normal distribution would give."""
    values = np.log(positives.cpue)
    width = 2.0 ** np.round(np.log2(max(values.std(), 1e-6) / 3))  # round edges, so that none is a trip's own value
    bins = np.floor(values / width).astype(int)
    first, sizes = bins.min(), np.bincount(bins - bins.min())
    edges = (first + np.arange(len(sizes) + 1)) * width
    expected = len(values) * np.diff(ndtr((edges - values.mean()) / max(values.std(), 1e-6)))
    for position, count in enumerate(vessels.count(bins - first, len(sizes))):
        yield {
            "lower": edges[position],
            "upper": edges[position + 1],
            "observations": sizes[position],
            "normal_observations": expected[position],
            **(count if sizes[position] else vessels.total()),
        }


def proportion_histogram(part: Part, rows: Rows, vessels: Vessels) -> Iterator[Record]:
    """Yield the bins of the proportion positive in the cells of the presence model's factors.

    This is how McCarthy (2010) draws it. The last bin includes 1.
    """
    cells = rows.cells(name for name in part.formula.names if name in rows.factors)
    bins = np.minimum(10 * cells.sum(rows.is_positive) // cells.sizes, 9).astype(int)
    sizes, counts = np.bincount(bins, minlength=10), vessels.count(bins[cells.index], 10)
    for tenth, (size, count) in enumerate(zip(sizes, counts, strict=True)):
        yield {"lower": tenth / 10, "upper": (tenth + 1) / 10, "cells": size, **(count if size else vessels.total())}


def zero_shares(part: Part, rows: Rows, vessels: Vessels) -> Iterator[Record]:
    """Yield the observed share of zeros by year, beside that of 500 data sets simulated from the fit."""
    probability = part.distribution.zero_probability(rows, part.expected(rows))
    generator = np.random.default_rng(SEED)
    for code, (year, count) in enumerate(vessels.by_level(rows, "year").items()):
        is_in_year = rows.year.codes == code
        distinct, sizes = np.unique(np.round(probability[is_in_year], 3), return_counts=True)
        simulated = generator.binomial(sizes, distinct, (500, len(sizes))).sum(axis=1) / sizes.sum()
        lower, median, upper = np.quantile(simulated, [0.025, 0.5, 0.975])
        observed = 1 - rows.is_positive[is_in_year].mean()
        yield {
            **TimeStep.parse(year).columns,
            "observed": observed,
            "simulated": median,
            "lower": lower,
            "upper": upper,
            **count,
        }

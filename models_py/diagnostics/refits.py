"""How the index moves when the model or the data change: steps, retrospective, subset threshold, and mesh.

See docs/methods.md#diagnostics.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from models_py.arrays import Floats
from models_py.diagnostics.differences import NO_DIFFERENCE, Difference, Differences
from models_py.diagnostics.vessels import behind_years, of_catch
from models_py.errors import EstimationError
from models_py.methods.fits import Fit, Record
from models_py.methods.fitting import refit_model
from models_py.rows import Rows
from models_py.settings.formula import YEAR, Formula
from models_py.space.domains import with_coarser_mesh
from models_py.standardization import Standardized, subsetted
from models_py.times import TimeStep
from models_py.trips.preparation import prepare

_KEPT_MULTIPLES = (0.5, 0.75, 1.25, 1.5)


@dataclass(frozen=True)
class Scaled:
    """Another index, with the published relative index's mean over the years that they share."""

    index: Floats
    shared: list[int]  # its positions of those years
    reference: Floats  # the published relative index in them

    @classmethod
    def of(cls, fit: Fit, full: Fit) -> "Scaled":
        """Scale the index of `fit` to that of `full`. Refuse one that shares fewer than two years with it."""
        published = dict(zip(full.years, full.index / full.index.mean(), strict=True))
        shared = [position for position, year in enumerate(fit.years) if year in published]
        if len(shared) < 2:
            raise EstimationError("It shares fewer than two years with the published index.")
        reference = np.array([published[fit.years[position]] for position in shared])
        return cls(fit.index * reference.mean() / fit.index[shared].mean(), shared, reference)

    @property
    def changes(self) -> Floats:
        """Return the proportional change from the published index in each shared year."""
        return self.index[self.shared] / self.reference - 1


@dataclass
class Refits:
    """The tables of refits: `summary` has a row for each, with any failure, and `indices` one for each of its years."""

    result: Standardized
    differences: Differences
    summary: list[Record]
    indices: list[Record]

    def add(self, common: Record, trips: Rows) -> None:
        """Refit the chosen terms to these trips, and record the index or the failure."""
        model = self.result.settings.model.without_strata
        try:
            prepared = prepare(trips, model)
            self.record(common, refit_model(prepared.rows, model, self.result.fit), prepared.trips)
        except EstimationError as error:
            self.summary.append({**common, "failure": str(error)})

    def record(self, common: Record, fit: Fit, trips: Rows) -> None:
        """Add the rows of one refit, each with the columns in `common`."""
        scaled = Scaled.of(fit, self.result.fit)
        changes = scaled.changes
        sizes = {
            "trips": len(trips),
            "largest_change": changes[np.abs(changes).argmax()],
            "last_year_change": changes[-1],
        }
        difference = self._difference(common["kind"], trips)
        self.summary.append({**common, **sizes, **difference.overall})
        counts = behind_years(trips, self.result.settings.model)
        key = {name: common[name] for name in ("kind", "number", "label")}
        self.indices += [
            {
                **key,
                **TimeStep.parse(year).columns,
                "relative_index": value,
                **of_catch(counts[year]),
                **difference.at(year),
            }
            for year, value in zip(fit.years, scaled.index, strict=True)
        ]

    def _difference(self, kind: str, trips: Rows) -> Difference:
        """Return the vessels by which a refit's trips differ from the others', where its index could tell of them.

        Without its last years, a term that all years share moves every one of them, and hides what else does.
        """
        terms = [term for formula in self.result.fit.formulas.values() for term in formula.fixed + formula.random]
        if kind == "threshold" or (kind == "retrospective" and all(term.contains(YEAR) for term in terms)):
            return self.differences.add(trips, is_shorter=kind == "retrospective")
        return NO_DIFFERENCE


def refit_tables(result: Standardized, differences: Differences) -> dict[str, list[Record]]:
    """Run the refits that the settings ask for, and return their two tables."""
    refits, options = Refits(result, differences, [], []), result.settings.diagnostics
    if options.step_plots:
        _add_steps(refits)
    _add_retrospective(refits, options.retrospective_years)
    if options.threshold_sensitivity:
        _add_thresholds(refits)
    if options.mesh_sensitivity and (domain := (trips := result.selected.prepared.trips).domain):
        coarser = with_coarser_mesh(domain, trips)
        label = f"{len(coarser.mesh):,} vertices, {coarser.spacing:.3g} km apart"
        refits.add({"kind": "mesh", "number": 1, "label": label}, replace(trips, domain=coarser))
    return {"refits": refits.summary, "refit_indices": refits.indices}


def _growing_formulas(fit: Fit) -> Iterator[tuple[str, dict[str, Formula]]]:
    """Yield the formulas of year alone, and then with each term added to every part that has it."""
    formulas = fit.formulas
    fixed = dict.fromkeys([YEAR, *(term for formula in formulas.values() for term in formula.fixed)])
    terms = [(False, term) for term in sorted(fixed, key=lambda term: len(term.variables))]
    terms += [(True, term) for term in dict.fromkeys(term for formula in formulas.values() for term in formula.random)]
    for count, (is_random, term) in enumerate(terms, 1):
        label = "year" if count == 1 else f"+ (1|{term})" if is_random else f"+ {term}"
        so_far = {
            part: Formula(
                tuple(listed for listed in formula.fixed if (False, listed) in terms[:count]),
                tuple(listed for listed in formula.random if (True, listed) in terms[:count]),
            )
            for part, formula in formulas.items()
        }
        yield label, so_far


def _add_steps(refits: Refits) -> None:
    fit, prepared, model = refits.result.fit, refits.result.selected.prepared, refits.result.settings.model
    plain = model.model_copy(update={"index_by": None, "space": None})  # any fields are the last step
    steps: list[tuple[str, dict[str, Formula] | None]] = [
        *_growing_formulas(fit),
        *[("+ fields", None)] * bool(model.space),
    ]
    for number, (label, formulas) in enumerate(steps):
        common = {"kind": "step", "number": number, "label": label}
        try:
            step = fit if number == len(steps) - 1 else refit_model(prepared.rows, plain, fit, formulas)
            refits.record(common, step, prepared.trips)
        except EstimationError as error:
            refits.summary.append({**common, "failure": str(error)})


def _add_retrospective(refits: Refits, peels: int) -> None:
    result = refits.result
    factor = result.sample.trips.year
    year = np.array([TimeStep.parse(label).year for label in factor.labels])[factor.codes]
    years = sorted({TimeStep.parse(label).year for label in result.fit.years})  # whole ones, whatever the step
    for peel in range(1, min(peels, len(years) - 2) + 1):
        last = years[-1 - peel]
        common = {"kind": "retrospective", "number": peel, "label": f"to {last}"}
        try:
            trips = subsetted(result.sample.take(year <= last), result.settings)[1]
        except EstimationError as error:
            refits.summary.append({**common, "failure": str(error)})
        else:
            refits.add(common, trips)


def _add_thresholds(refits: Refits) -> None:
    subset, trips = refits.result.selected.subset, refits.result.sample.trips
    if subset is None:
        return
    for number, multiple in enumerate(_KEPT_MULTIPLES):
        is_selected, thresholds = np.zeros(len(trips), bool), []
        for region in subset.regions:
            wanted = multiple * subset.is_selected[region.trips].sum()
            thresholds.append(float(region.curve.thresholds[np.abs(region.curve.kept - wanted).argmin()]))
            is_selected[region.trips] = subset.probability[region.trips] > thresholds[-1]
        label = f"{multiple:g} × the trips"
        refits.add(
            {"kind": "threshold", "number": number, "label": label, "thresholds": thresholds}, trips.take(is_selected)
        )
    refits.add({"kind": "threshold", "number": len(_KEPT_MULTIPLES), "label": "no subsetting"}, trips)

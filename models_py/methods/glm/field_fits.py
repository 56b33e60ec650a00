"""Set up the random fields of one regression, and read its estimates of them (docs/space.md#equations)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models_py.arrays import Floats
from models_py.methods.fits import Fields
from models_py.rows import Rows
from models_py.settings.space import SpaceSettings
from models_py.solvers.fields import FieldDesign, FieldSystem
from models_py.solvers.laplace import LaplaceFit, Parameters
from models_py.solvers.mixed_equations import RandomBlock
from models_py.space.domains import positions_of
from models_py.times import TimeStep

Stacking = Callable[[sparse.csr_array], sparse.csr_array]  # from a part's cells to the rows of its regression


@dataclass(frozen=True)
class Space:
    """The settings and the time steps of a model's random fields."""

    settings: SpaceSettings
    years: tuple[str, ...]  # of the whole model, of which a part may lack some

    def system(self, blocks: list[RandomBlock], parts: list[tuple[Rows, Stacking]]) -> FieldSystem:
        """Return the random effects of these blocks, with fields at each part's cells."""
        domain, designs = parts[0][0].domain, []
        assert domain is not None
        for cells, stacked in parts:
            projection = stacked(domain.places(positions_of(cells), "trip").matrix(len(domain.mesh)))
            steps = stacked(sparse.csr_array(cells.year.codes_in(self.years)[:, None])).toarray()[:, 0]
            designs.append(FieldDesign(projection, steps.astype(np.int64)))
        gaps = np.diff([TimeStep.parse(year).number for year in self.years])
        kinds = self.settings.spatial, self.settings.spatiotemporal
        return FieldSystem(blocks, designs, domain.mesh, gaps, kinds, (domain.spacing, domain.extent))


@dataclass(frozen=True)
class FieldFit:
    """A fitted regression with random fields."""

    system: FieldSystem
    fit: LaplaceFit
    # The coefficients of the designs, as combinations of the parameters and of the random effects.
    by_theta: sparse.csr_array
    by_effects: sparse.csr_array

    def at_vertices(self, effects: Floats, step: int, part: int | None = None) -> Floats:
        """Return the sum of the fields of one part, or of all, at the vertices in one time step."""
        chosen = [field for field in self.system.fields if part in (None, field.part)]
        return np.sum([effects[field.columns[0 if field.is_spatial else step]] for field in chosen], axis=0)

    def of_part(self, part: int, years: tuple[str, ...], of_blocks: float) -> Fields:
        """Return one part's estimates. `of_blocks` are the effective df of its other random effects."""
        system, fit, count = self.system, self.fit, len(self.system.blocks)
        blocks = {field.is_spatial: number for number, field in enumerate(system.fields, count) if field.part == part}
        sds = {is_spatial: float(fit.random_effect_sds[number]) for is_spatial, number in blocks.items()}
        df, errors = fit.mode.factored.effective_df(), np.sqrt(fit.covariance.diagonal())
        first = part * system.per_part
        log_range, *rho = fit.field_parameters[first : first + system.per_part]
        range_se, *rho_se = errors[len(fit.coefficients) + len(fit.random_effect_sds) + first :][: system.per_part]
        return Fields(
            {year: self.at_vertices(fit.mode.effects, step, part) for step, year in enumerate(years)},
            float(np.exp(log_range)),
            float(range_se) or None,
            sds.get(True),
            sds.get(False),
            float(np.tanh(rho[0] / 2)) if rho else None,
            bool(rho and abs(rho[0]) >= system.upper[first + 1]),
            any(rho_se),
            of_blocks + sum(max(float(df[number]), 0) for number in blocks.values()),
            float(errors.max()),
            fit.largest_gradient,
            Parameters(fit.coefficients, fit.family_parameters, fit.random_effect_sds, fit.field_parameters),
        )

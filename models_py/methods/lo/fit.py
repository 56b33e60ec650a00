"""From prepared rows to the index of Lo et al. (1992).

See docs/methods.md#lo-the-delta-lognormal-mixed-model-of-lo-et-al-1992-as-run-in-sas.
"""

from models_py.design.points import AllPoints
from models_py.methods.fits import Fit, Record, Series
from models_py.methods.lo.index import lo_index
from models_py.methods.lo.parts import MixedModel, PositiveData, fit_presence
from models_py.methods.lo.selection import ForwardSelection
from models_py.methods.lo.tables import ladder, type3_tests
from models_py.notes import Note
from models_py.rows import Rows
from models_py.settings.formula import YEAR, Formula
from models_py.settings.model import ModelSettings


def fit_lo(rows: Rows, model: ModelSettings, with_uncertainty: bool) -> Fit:
    """Select the terms, fit both mixed models, and return the index with the tables that the SAS papers print."""
    formulas, steps = model.formulas, list[Record]()
    if model.selection == "forward_deviance":
        for part, part_rows in (("presence", rows), ("positive", rows.positives)):
            selection = ForwardSelection(part, part_rows, model)
            formulas[part] = selection.run()
            steps += selection.steps
    presence = fit_presence(rows, formulas["presence"])
    data = PositiveData(rows.positives, formulas["positive"])
    positive = data.fit(formulas["positive"].random)

    fit = _assemble(rows, model, presence, positive, model.variance)
    fit.tables["selection_steps"] = steps
    fit.tables["type3_tests"] = type3_tests(presence) + type3_tests(positive)
    fit.tables["mixed_model_ladder"] = ladder(data, positive)
    if model.variance == "pre_2013":
        message = "The pre_2013 variance changes with the unit of CPUE. It is only for matching old assessments."
        fit.notes.append(Note("variance_form", message))
    return fit


def refit_lo(rows: Rows, model: ModelSettings, formulas: dict[str, Formula], earlier: Fit) -> Fit:
    """Refit the index alone, with these terms."""
    positive = PositiveData(rows.positives, formulas["positive"]).fit(formulas["positive"].random)
    return _assemble(rows, model, fit_presence(rows, formulas["presence"]), positive, "independent")


def _assemble(rows: Rows, model: ModelSettings, presence: MixedModel, positive: MixedModel, variance: str) -> Fit:
    series = {}
    for stratum, points in AllPoints.of(rows, model).series.items():
        log_odds, log_rate = presence.predict(points), positive.predict(points, model.margins == "observed")
        # Once an area's own effect is predicted, its mean rests on its trips, as in a fixed interaction.
        df = positive.residual_df if log_rate.has_area_effects else positive.denominator_df(YEAR)
        series[stratum] = Series(*lo_index(points, log_odds, log_rate, positive.fit.scale, df, variance))
    return Fit([presence.part, positive.part], rows.year.labels, series, list(presence.notes))

"""The keys under `model`."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from models_py.limits import MAX_WEIGHTED_AREAS
from models_py.settings.formula import Formula, Term, names_in
from models_py.settings.methods import METHODS
from models_py.settings.parsing import parse_formula
from models_py.settings.space import SpaceSettings
from models_py.settings.types import Label, Name, Settings


def _parses(text: str) -> str:
    parse_formula(text)
    return text


FormulaText = Annotated[str, AfterValidator(_parses)]

if TYPE_CHECKING:
    MethodName = str
    FamilyName = str
else:
    MethodName = Literal[tuple(METHODS)]
    FamilyName = Literal[tuple(dict.fromkeys(name for method in METHODS.values() for name in method.families))]

_KEY_OWNERS = {key: method.name for method in METHODS.values() for key in method.exclusive_keys}
_FORWARD_KEYS = ("start_from_year", "max_p_value", "min_deviance_reduction")
METHOD_KEYS = ("family", "selection", *_KEY_OWNERS, *_FORWARD_KEYS)


class AreaWeights(Settings):
    factor: Name = Field(description="The factor whose levels are the areas.")
    weights: dict[str, Annotated[float, Field(ge=0)]] = Field(
        min_length=1, max_length=MAX_WEIGHTED_AREAS, description="A weight for each level, such as its surface."
    )

    @model_validator(mode="after")
    def _has_weight(self) -> Self:
        if not any(self.weights.values()):
            raise ValueError("every weight is 0. Give at least one area a positive weight")
        return self


class ModelSettings(Settings):
    method: MethodName = Field(description="Delta-GLM, delta-lognormal mixed model, or one GLM.")
    presence: FormulaText | None = Field(None, description="Terms for the proportion positive, in a delta model.")
    positive: FormulaText | None = Field(None, description="Terms for positive CPUE, in a delta model.")
    formula: FormulaText | None = Field(
        None, description="Terms for a model of one part, or for both of a delta model."
    )
    family: FamilyName | None = Field(None, description="dick: lognormal (default), gamma or best. glm: any but best.")
    link: Literal["logit", "poisson"] = Field(
        "logit", description="glm's delta families: how the two parts are joined."
    )
    offset: bool = Field(False, description="glm: fit a Tweedie to catch with offset ln effort, instead of to CPUE.")
    selection: Literal["none", "backward_aic", "forward_deviance"] = Field(
        "none", description="backward_aic for dick and glm, forward_deviance for lo and glm."
    )
    start_from_year: bool = Field(False, description="lo: start forward selection from year, as glm does.")
    max_p_value: float = Field(0.05, gt=0, le=1, description="A term is added only below this p-value.")
    min_deviance_reduction: float = Field(0.01, ge=0, lt=1, description="The least share of deviance to gain.")
    aggregate: bool = Field(False, description="Sum catch and effort over cells, and fit the cells as rows.")
    margins: Literal["equal", "observed"] = Field("equal", description="lo: weights of other factors in positives.")
    variance: Literal["independent", "correlated", "pre_2013"] = Field("independent", description="lo: variance form.")
    separation: Literal["firth", "limit", "r_glm"] = Field(
        "firth", description="dick: fit a separated presence model with Firth's penalty, to its limit, or as R's glm."
    )
    min_positives: int = Field(2, ge=1, description="Levels with fewer positive rows are dropped.")
    area_weights: AreaWeights | None = Field(None, description="Predict each area and sum with these weights.")
    index_by: Name | None = Field(None, description="A factor. Each of its levels gets an index too, from the one fit.")
    at: dict[Name, Label] | None = Field(None, description="Predict at these levels or values, instead of averaging.")
    space: SpaceSettings | None = Field(None, description="glm: random fields, with the index summed over a grid.")
    cluster: Name | None = Field(None, description="A trip column or factor. The CVs allow for its groups being alike.")

    @property
    def without_strata(self) -> Self:
        """Return the same settings without `index_by`."""
        return self.model_copy(update={"index_by": None})

    @property
    def formulas(self) -> dict[str, Formula]:
        """Return the formula of each part: `presence`, `positive` or both, or `catch`."""
        parts = METHODS[self.method].parts(self.family)
        return {part: parse_formula(getattr(self, part, None) or self.formula or "") for part in parts}

    @property
    def names(self) -> tuple[str, ...]:
        """Return the columns that any formula uses."""
        return tuple(dict.fromkeys(name for formula in self.formulas.values() for name in formula.names))

    @property
    def fixed_terms(self) -> list[Term]:
        return [term for formula in self.formulas.values() for term in formula.fixed]

    @property
    def fixed_names(self) -> tuple[str, ...]:
        return names_in(self.fixed_terms)

    @property
    def random_names(self) -> tuple[str, ...]:
        return names_in(term for formula in self.formulas.values() for term in formula.random)

    @model_validator(mode="after")
    def _suits_method(self) -> Self:
        method = METHODS[self.method]
        if self.family not in method.families and (self.family or method.needs_family):
            raise ValueError(f"method {method.name} needs family to be one of: {', '.join(method.families)}")
        self._check_formulas()
        if self.selection not in ("none", *method.selections):
            raise ValueError(f"method {method.name} cannot use {self.selection}. Use {method.selections[0]}")
        changed = self.model_dump(exclude_defaults=True)
        for key, owner in _KEY_OWNERS.items():
            if key in changed and method.name != owner:
                raise ValueError(f"{key} is a setting of method {owner}. Remove it")
        for key in _FORWARD_KEYS:
            if key in changed and self.selection != "forward_deviance":
                raise ValueError(f"{key} is a setting of selection: forward_deviance. Remove it")
        if self.link == "poisson" and len(self.formulas) < 2:
            raise ValueError("link: poisson is for the families delta_gamma and delta_lognormal. Remove it")
        if self.offset and "presence" in self.formulas and self.link != "poisson":
            raise ValueError(
                "presence takes no offset. Remove it, and put log() of effort in the formula, or use a delta family "
                "with link: poisson"
            )
        if self.area_weights:
            if self.area_weights.factor not in set(self.names) - {"year"}:
                raise ValueError(f"area_weights names {self.area_weights.factor}, which is not an area in a formula")
            if self.variance == "pre_2013":
                raise ValueError("variance: pre_2013 is not defined with area_weights. Use independent or correlated")
        self._check_points()
        self._check_space()
        self._check_cluster()
        return self

    def _check_cluster(self) -> None:
        if not self.cluster:
            return
        if self.cluster == "year":
            raise ValueError("cluster cannot be year, whose residuals sum to zero. Name a set, trip or vessel")
        if self.aggregate:
            raise ValueError("cluster groups trips, and aggregate sums them into cells. Remove one")
        if self.space:
            raise ValueError(
                "cluster cannot go with space, whose fields take up part of each residual. "
                f"Add (1|{self.cluster}) to the formula instead"
            )
        if self.variance != "independent":
            raise ValueError(f"cluster gives its own variance, in place of variance: {self.variance}. Remove one")

    def _check_space(self) -> None:
        if not self.space:
            return
        for key in (key for key in ("area_weights", "aggregate") if getattr(self, key)):
            raise ValueError(f"{key} cannot go with space, which fits trips and sums over its grid. Remove one")
        if self.family == "binomial":
            raise ValueError("space sums a density, and family binomial has none. Use a delta family")
        for name in {self.index_by, *(self.at or {})} & set(self.random_names):
            raise ValueError(
                f"with space, at and index_by cannot name {name}, which has a random intercept. Make it fixed"
            )

    def _check_points(self) -> None:
        for key, name in [
            ("index_by", None if self.space else self.index_by),
            *(("at", name) for name in self.at or {}),
        ]:
            if name and name not in set(self.names) - {"year"}:
                raise ValueError(f"{key} names {name}, which must be in a formula, and cannot be year. Correct it")
        if self.index_by == "year":
            raise ValueError("index_by cannot be year. Name a factor")
        for factor in (self.index_by, self.area_weights and self.area_weights.factor):
            if factor in (self.at or {}):
                raise ValueError(
                    f"at holds {factor} at one level, and index_by or area_weights wants them all. Keep one"
                )

    def _check_formulas(self) -> None:
        method = METHODS[self.method]
        if len(method.parts(self.family)) == 1 and (self.presence or self.positive or not self.formula):
            raise ValueError(
                f"family {self.family} takes one formula, not presence and positive. Write formula: year + ..."
            )
        if not self.formula and not (self.presence and self.positive):
            raise ValueError(f"method {self.method} needs presence and positive, or one formula for both")
        if self.formula and self.presence and self.positive:
            raise ValueError("formula has no effect beside presence and positive. Remove it")
        if self.random_names and not method.has_random_effects:
            others = " or ".join(name for name, offered in METHODS.items() if offered.has_random_effects)
            raise ValueError(f"method {method.name} has no random effects. Make the term fixed, or use method {others}")
        terms = self.fixed_terms
        if not method.has_smooths and (smooth := next((term for term in terms if term.is_smooth), None)):
            raise ValueError(
                f"{smooth} needs method glm. In {method.name}, write ns({smooth.variables[0].argument}, 3)"
            )
        is_pairwise = method.selections == ("forward_deviance",) == (self.selection,)
        if is_pairwise and any(len(term.innermost) > 2 for term in terms):
            raise ValueError("forward_deviance tries main effects and two-way interactions. Remove the higher ones")

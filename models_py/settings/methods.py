"""What each method offers. `models_py.methods.fitting` has the functions that fit them."""

from collections.abc import Mapping
from dataclasses import dataclass

_DELTA = ("presence", "positive")


@dataclass(frozen=True)
class Method:
    """A value of `model.method`, and the other settings that suit it."""

    name: str
    families: Mapping[str, tuple[str, ...]]  # the values of `family`, with the parts of each
    selections: tuple[str, ...]
    exclusive_keys: tuple[str, ...]  # that no other method has
    needs_family: bool = False
    has_random_effects: bool = True
    has_smooths: bool = False
    z: float = 1.959964  # of its 95% limits

    def parts(self, family: str | None) -> tuple[str, ...]:
        """Return the keys of the formulas that a family has."""
        return self.families.get(str(family), ("catch",) if self.needs_family else _DELTA)


_DICK = Method(
    "dick",
    dict.fromkeys(("lognormal", "gamma", "best"), _DELTA),
    ("backward_aic",),
    ("separation",),
    has_random_effects=False,
)
_LO = Method("lo", {"lognormal": _DELTA}, ("forward_deviance",), ("margins", "variance"), z=2.0)  # as SAS rounds it
_GLM = Method(
    "glm",
    dict.fromkeys(("tweedie", "negative_binomial", "poisson", "lognormal", "gamma"), ("catch",))
    | dict.fromkeys(("delta_gamma", "delta_lognormal"), _DELTA)
    | {"binomial": ("presence",)},
    ("backward_aic", "forward_deviance"),
    ("link", "offset", "space"),
    needs_family=True,
    has_smooths=True,
)
METHODS = {method.name: method for method in (_DICK, _LO, _GLM)}

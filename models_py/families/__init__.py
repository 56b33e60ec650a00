"""The distributions that are fitted, each with all of its behaviour in one class.

Their log-likelihoods ℓ are listed in docs/methods.md#log-likelihoods.
"""

from models_py.families.binomial import Binomial
from models_py.families.family import Family
from models_py.families.gamma import Gamma
from models_py.families.lognormal import Lognormal
from models_py.families.negative_binomial import NegativeBinomial
from models_py.families.poisson import Poisson
from models_py.families.tweedie import Tweedie

FAMILIES: dict[str, type[Family]] = {
    Binomial.name: Binomial,
    Gamma.name: Gamma,
    Lognormal.name: Lognormal,
    NegativeBinomial.name: NegativeBinomial,
    Poisson.name: Poisson,
    Tweedie.name: Tweedie,
}

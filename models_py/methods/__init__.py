"""The ways from prepared rows to an index, each behind the protocol in protocol.py."""

from models_py.methods.dick import Dick
from models_py.methods.glm import Glm
from models_py.methods.lo import Lo
from models_py.methods.protocol import Method

METHODS: dict[str, Method] = {method.name: method for method in (Dick(), Lo(), Glm())}

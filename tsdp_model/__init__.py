"""Polynomial optimization and sum-of-squares programming with SymPy and CVXPY.

The names in `__all__` are the public interface. Every other module and name may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .certificates.certificate import Certificate
from .certificates.exact import ExactCertificate
from .constraints import other_solvers as _other_solvers  # noqa: F401 (has CVXPY show us their answers)
from .constraints.coefficients import identical
from .constraints.cones import DSOS, SDSOS, SOS, BlockCirculantSOS
from .constraints.measures import Measure
from .constraints.sos_unknowns import sos_polynomial
from .constraints.tensors import TPSDVariable, tpsd
from .limits import SizeError
from .modeling.calculus import integrate, lie_derivative
from .modeling.means import density_matrix, ground_state, mean
from .modeling.operators import bosons, commuting, fermions, operators, pauli
from .modeling.relations import psd
from .modeling.unknown_polynomials import unknown_polynomial
from .modeling.unknowns import symbol, to_cvxpy, value
from .pop import POP, Maximize, Minimize
from .relaxation import Relaxation
from .result import Result

if TYPE_CHECKING:
    from . import plot, problems, tensor
    from .certificates.loading import load_certificate
    from .cvxpy_bridge.tsdp_solver import TSDPSolver
    from .design.alternation import alternate
    from .design.bisection import bisect
    from .formats.sdpa.reader import read_sdpa
    from .proofs import Counterexample, prove
    from .reading import read
    from .sweep import solve_all


__all__ = [
    "DSOS",
    "POP",
    "SDSOS",
    "SOS",
    "BlockCirculantSOS",
    "Certificate",
    "Counterexample",
    "ExactCertificate",
    "Maximize",
    "Measure",
    "Minimize",
    "Relaxation",
    "Result",
    "SizeError",
    "TPSDVariable",
    "TSDPSolver",
    "alternate",
    "bisect",
    "bosons",
    "commuting",
    "density_matrix",
    "fermions",
    "ground_state",
    "identical",
    "integrate",
    "lie_derivative",
    "load_certificate",
    "mean",
    "operators",
    "pauli",
    "plot",
    "problems",
    "prove",
    "psd",
    "read",
    "read_sdpa",
    "solve_all",
    "sos_polynomial",
    "symbol",
    "tensor",
    "to_cvxpy",
    "tpsd",
    "unknown_polynomial",
    "value",
]

# What most programs never use is imported on first use.
_MODULES = ("plot", "problems", "strategies", "tensor")
_HOMES = {
    "Counterexample": "proofs",
    "TSDPSolver": "cvxpy_bridge.tsdp_solver",
    "alternate": "design.alternation",
    "bisect": "design.bisection",
    "load_certificate": "certificates.loading",
    "prove": "proofs",
    "read": "reading",
    "read_sdpa": "formats.sdpa.reader",
    "solve_all": "sweep",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)

"""The public interface as data, in the form of interface.json."""

import inspect
from importlib import import_module

import cvxpy as cp
import sympy as sp
from hypothesis import Phase, find, settings

import tsdp_model as tm

MODULES = ("", ".plot", ".problems", ".strategies", ".tensor")
REQUIRED = {"required": True}


def default(parameter):
    """A default as JSON. A cone is known by its class, so that its repr is free to grow."""
    value = parameter.default
    if value is parameter.empty:
        return REQUIRED
    if isinstance(value, tm.SOS) and value == tm.SOS():
        return {"cone": "SOS"}
    return repr(value)


def parameters(function):
    return [[p.name, p.kind.name, default(p)] for p in inspect.signature(function).parameters.values()]


def exported():
    """Each name of each public module's `__all__`, by its dotted name."""
    modules = [import_module(f"tsdp_model{suffix}") for suffix in MODULES]
    return {
        f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__
    }


def instances():
    """One object of each class that users get to hold, obtained as they would obtain it."""
    x = sp.Symbol("x")
    pop = tm.POP(tm.Minimize(x), [x**2 <= 1])
    result, relaxation = pop.solve(), pop.relax(1)
    certificate = relaxation.solve().certificate
    first = settings(database=None, derandomize=True, phases=[Phase.generate])
    return {
        "Attempt": result.attempts[0],
        "BlockCirculantSOS": tm.BlockCirculantSOS(2),
        "Certificate": certificate,
        "DSOS": tm.DSOS(),
        "ExactCertificate": certificate.exact(),
        "Maximize": tm.Maximize(x),
        "Minimize": pop.objective,
        "POP": pop,
        "Pattern": pop.patterns(1)[0],
        "PlantedProblem": find(tm.strategies.planted_problems(), lambda _: True, settings=first),
        "Relaxation": relaxation,
        "Result": result,
        "SDSOS": tm.SDSOS(),
        "SOS": tm.SOS(),
        "SOSPolynomial": find(tm.strategies.sos_polynomials(), lambda _: True, settings=first),
        "TPSDVariable": tm.TPSDVariable(2, 2),
        "contains": tm.SOS().contains(x**2),
        "tpsd": tm.tpsd([cp.Variable((2, 2), symmetric=True)]),
    }


def member(instance, name):
    """The parameters of a method, or None for any other attribute."""
    value = getattr(instance, name)
    return parameters(value) if inspect.ismethod(value) else None


def breaches(released, current):
    """The ways in which a signature does more than add optional parameters to the released one."""
    found = [f"{p[0]} was {p[1]} with default {p[2]}" for p in released if not _is_kept(p, current)]
    if _positional(current)[: len(_positional(released))] != _positional(released):
        found.append(f"the positional parameters were {_positional(released)}")
    known = {name for name, _, _ in released}
    for name, kind, value in current:
        if name not in known and value == REQUIRED and not kind.startswith("VAR_"):
            found.append(f"{name} is new and has no default")
    return found


def _is_kept(parameter, current):
    return any(p[:2] == parameter[:2] and parameter[2] in (p[2], REQUIRED) for p in current)


def _positional(listed):
    return [name for name, kind, _ in listed if "POSITIONAL" in kind]

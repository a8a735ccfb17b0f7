"""Refuses the components that would change a model, and that we cannot honour."""

from typing import Any

from pyomo.core import Block, Constraint, Objective, SOSConstraint, Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.dae import DerivativeVar, Integral

from .ordered_sets import SET_SUFFIXES

_READ = (Block, Constraint, Objective, SOSConstraint, Suffix)
# These give a solver a start, a scale or an order of work, and so leave the answer as it is.
_ADVICE = {
    *("dual", "rc", "slack", "sstatus", "ipopt_zL_in", "ipopt_zU_in", "ipopt_zL_out", "ipopt_zU_out"),
    *("scaling_factor", "priority", "branching_priorities", "direction", "lazy"),
}


def require_supported(model: Any) -> None:
    if not isinstance(model, BlockData):
        raise TypeError(f"solve takes a model or a block of pyomo.environ, but got {type(model).__name__}")
    if not model.is_constructed():
        raise ValueError("an abstract model has no data yet; solve model.create_instance(...)")
    for kind in model.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in _READ:
            for component in model.component_data_objects(kind, active=True):
                raise ValueError(
                    f"{component.name} is an active {kind.__name__}, and only algebraic constraints can be "
                    "solved; turn it into those with one of Pyomo's transformations, or deactivate it"
                )
    for suffix in model.component_objects(Suffix, active=True):
        if suffix.export_enabled() and len(suffix) and suffix.local_name not in (*_ADVICE, *SET_SUFFIXES):
            raise ValueError(
                f"the suffix {suffix.name} is for the solver and may change the model, but tsdp does not "
                "know it; state what it means with constraints, or deactivate it"
            )


def require_discretized(node: Any) -> None:
    """A discretization turns these into plain variables and expressions. Until then nothing defines them."""
    if getattr(node, "ctype", None) in (DerivativeVar, Integral):
        raise ValueError(
            f"the {node.ctype.__name__} {node.parent_component().name} is not discretized; "
            "apply a transformation such as dae.finite_difference first"
        )

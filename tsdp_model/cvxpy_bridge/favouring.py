"""Of all solutions of a problem with no objective, the one that leaves some constraints the most room."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from ..conic.analytic_centre import analytic_centre
from ..conic.centring import is_affordable
from ..conic.program import Solution
from ..tuning import constraints as tuning
from ..tuning import tolerances
from .assembly import Posed
from .standard_form import PrimalForm, StandardForm


def favouring(
    posed: Posed, form: StandardForm, solution: Solution, favoured: Collection[int]
) -> Solution | None:
    """The analytic centre, with more weight on the members whose cones have these addresses."""
    is_near = solution.error <= tolerances.INACCURATE and not solution.outcome.is_ray
    has_the_blocks = isinstance(form, PrimalForm) and not form.is_restricted and not posed.moments
    if not (favoured and is_near and has_the_blocks and is_affordable(form.program)):
        return None
    # The program has the images' blocks, then the members', and then the ordinary cones.
    outline = posed.assembly.outline
    weights = [1.0 for image in outline.images for _ in image.cones]
    for member, equations in zip(outline.members, posed.equations, strict=True):
        weight = tuning.FAVOURED_WEIGHT if id(member.cone) in favoured else 1.0
        weights += [weight for block in equations.blocks for _ in block.cones]
    weights += [1.0] * (len(form.program.cones) - len(weights))
    with suppress(np.linalg.LinAlgError):
        return analytic_centre(form.program, solution, weights)
    return None

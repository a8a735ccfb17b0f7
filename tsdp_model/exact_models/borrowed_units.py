"""Units for an SOS unknown, which has no set of its own, from a constraint that it is a part of."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..atoms.monomials import Word
from ..constraints.sos_unknowns import SOSUnknown
from ..coordinates.change import Frame
from ..coordinates.sizes import magnitude
from ..coordinates.units import Units
from .statement import Statement


def borrowed_units(
    unknown: SOSUnknown, numbers: Mapping[Word, Word], statements: Sequence[Statement]
) -> Units:
    """`numbers` has the model's unknown for each monomial.

    A variable's size is read from what its highest power adds to the constraint, since the user may have put
    (x − 5)/2 in for x.
    """
    size = len(unknown.symbols)
    degree = max(map(len, numbers))
    scale = np.ones(size)
    ends = [numbers[word] for word in ((), *((i,) * degree for i in range(size)))]
    user = next((s for s in statements if all(end in s.pieces and s.pieces[end].terms for end in ends)), None)
    if user is not None and degree:
        units = user.templates[0].units
        effects = np.array([magnitude(units.frame.polynomial(user.pieces[end]), units.scale) for end in ends])
        scale = (effects[1:] / effects[0]) ** (1 / degree)
    return Units(Frame.identity(size), scale)

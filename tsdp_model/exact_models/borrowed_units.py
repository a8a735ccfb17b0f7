"""Units for an SOS unknown, which has no set of its own, from a constraint that it is a part of."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from ..atoms.monomials import Word
from ..constraints.sos_unknowns import SOSUnknown
from ..coordinates.change import Frame
from ..coordinates.sizes import magnitude
from ..coordinates.units import Units
from ..tuning import proofs as tuning
from .statement import Statement


def borrowed_units(
    unknown: SOSUnknown, numbers: Mapping[Word, Word], statements: Sequence[Statement]
) -> Units:
    """`numbers` has the model's unknown for each monomial.

    A variable's size is read from what its highest power adds to the constraint, since the user may have put
    (x − 5)/2 in for x. If that is the size of x itself there, the constraint's centre is taken too.
    """
    size, degree = len(unknown.symbols), max(map(len, numbers))
    centres, scale = [Fraction(0)] * size, np.ones(size)
    ends = [numbers[word] for word in ((), *((i,) * degree for i in range(size)))]
    user = next((s for s in statements if all(end in s.pieces and s.pieces[end].terms for end in ends)), None)
    if user is not None and degree:
        units = user.templates[0].units
        effects = np.array([magnitude(units.frame.polynomial(user.pieces[end]), units.scale) for end in ends])
        scale = (effects[1:] / effects[0]) ** (1 / degree)
        lines = zip(units.frame.centres, units.frame.widths, units.scale, strict=True)
        known = dict(zip(user.problem.variables, lines, strict=True))
        for i, variable in enumerate(unknown.symbols if unknown.basis.l == 1 else ()):
            centre, width, own = known.get(variable, (Fraction(0), 1, 0.0))
            if 1 / tuning.SAME_SIZE < abs(centre) / scale[i] < tuning.SAME_SIZE:
                centres[i], scale[i] = centre, float(width) * own
    return Units(Frame(tuple(centres), (Fraction(1),) * size), scale)

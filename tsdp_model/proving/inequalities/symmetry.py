"""The permutations of a ring's variables that keep a polynomial, the generators and the normal forms."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...atoms.condition import Condition
from ...atoms.flint_polynomials import Poly, terms_of
from ...atoms.polynomial import Polynomial
from ...reductions.symmetry.automorphisms import Automorphisms
from .ring import Generator, Ring

MAX_ORDER = 720


class Element(NamedTuple):
    """Variable i becomes `images[i]`, and generator k becomes `generators[k]`."""

    images: tuple[int, ...]
    generators: tuple[int, ...]

    def __call__(self, p: Poly) -> Poly:
        variables = p.context().gens()
        return p.compose(*(variables[i] for i in self.images))


def symmetries(ring: Ring, target: Poly, generators: Sequence[Generator], weak: int) -> list[Element]:
    """A group, with the identity first. A larger one than `MAX_ORDER` gives way to the powers of one element.

    It does not mix the first `weak` generators with the others.
    """
    relations = [h for h, _ in ring.relations]
    conditions = [Condition(Polynomial(terms_of(g.p))) for g in generators]
    conditions += [Condition(Polynomial(terms_of(h)), True) for h in relations]
    found = Automorphisms(Polynomial(terms_of(target)), conditions, ring.size, ring.size)
    elements = list(islice(found.group.elements(), MAX_ORDER + 1))
    if len(elements) > MAX_ORDER:
        best = found.best(lambda images: True)
        elements = _powers(tuple(best.images.tolist())) if best else []
    numbers = {(k < weak, str(g.p)): k for k, g in enumerate(generators)}
    leads, group = set(map(tuple, ring.leads.tolist())), []
    for images in sorted({tuple(range(ring.size)), *map(tuple, elements)}):
        move, order = Element(images, ()), np.argsort(images)
        if (ring.weights[order] != ring.weights).any():
            continue
        moved = [numbers.get((k < weak, str(move(g.p)))) for k, g in enumerate(generators)]
        if None not in moved and set(map(tuple, ring.leads[:, order].tolist())) == leads:
            group.append(Element(images, tuple(moved)))  # type: ignore[arg-type]
    return group


def with_orbits(
    generators: Sequence[Generator], more: Sequence[Generator], group: Sequence[Element], weak: int
) -> tuple[list[Generator], list[Element]]:
    """With those of some more generators whose images are all there too, and the group on them all."""
    numbers = {str(g.p): k for k, g in enumerate(generators) if k >= weak}
    offered = {name: g for g in more if (name := str(g.p)) not in numbers}
    images = {name: [str(element(g.p)) for element in group] for name, g in offered.items()}
    kept = [name for name, own in images.items() if all(image in offered for image in own)]
    numbers |= {name: k for k, name in enumerate(kept, len(generators))}
    extended = [
        element._replace(generators=(*element.generators, *(numbers[images[name][j]] for name in kept)))
        for j, element in enumerate(group)
    ]
    return [*generators, *(offered[name] for name in kept)], extended


def _powers(images: tuple[int, ...]) -> list[tuple[int, ...]]:
    powers = [images]
    while (following := tuple(images[i] for i in powers[-1])) != images:
        powers.append(following)
    return powers

"""Find cyclic and symmetric sums among the products of an identity, so that it can be printed with them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from typing import NamedTuple

from ..atoms.flint_polynomials import Poly
from ..proving.deduction import Product
from ..proving.verifiers.liftings import Function
from ..proving.verifiers.trees import added

# Sums are sought among up to so many products and variables, and symmetric ones over up to so many.
MAX_PRODUCTS = 3000
MAX_VARIABLES = 8
MAX_SYMMETRIC = 5


class Orbit(NamedTuple):
    """The product's sum over the "cyc" or the "sym" permutations of some variables, or for "" the product."""

    kind: str
    product: Product


def orbits(products: Sequence[Product], size: int, terms: Sequence[Function]) -> tuple[range, list[Orbit]]:
    """The run of variables that gives the fewest, and those."""
    best = range(0), [Orbit("", product) for product in products]
    if not 1 < len(products) <= MAX_PRODUCTS or size > MAX_VARIABLES:
        return best
    runs = sorted(
        (range(a, b) for a, b in combinations(range(size + 1), 2) if b - a > 2), key=len, reverse=True
    )
    for run in runs:
        if len(best[1]) * len(run) > len(products):
            found = list(_grouped(products, _groups(run, size, terms)))
            best = (run, found) if len(found) < len(best[1]) else best
        if best[0]:
            break
    return best


def _groups(run: range, size: int, terms: Sequence[Function]) -> dict[str, list[list[int]]]:
    cyclic = [(*run[k:], *run[:k]) for k in range(len(run))]
    orders = {"cyc": cyclic, "sym": list(permutations(run)) if len(run) <= MAX_SYMMETRIC else []}
    return {
        kind: [_with_terms([*range(run.start), *order, *range(run.stop, size)], terms) for order in own]
        for kind, own in orders.items()
        if own
    }


def _with_terms(images: list[int], terms: Sequence[Function]) -> list[int]:
    """A term goes to the one with the permuted arguments. If there is none, its image is -1."""

    def name(term: Function, numbers: Sequence[int]) -> tuple:
        moved = (added((tuple(numbers[i] for i in word), c) for word, c in p.items()) for p in term.arguments)
        return term.kind, term.exponent, *(frozenset(p.items()) for p in moved)

    size = len(images)
    numbers = {name(term, range(size + len(terms))): i for i, term in enumerate(terms, size)}
    for term in terms:
        images.append(numbers.get(name(term, images), -1))
    return images


def _name(product: Product, images: Sequence[int] | None = None) -> tuple | None:
    """None if the image has a term that the claim lacks."""
    names = []
    for p in [*(fact.p for fact in product.facts), *([] if product.root is None else [product.root])]:
        if images is not None:
            if any(degree > 0 and images[i] < 0 for i, degree in enumerate(p.degrees())):
                return None
            variables = p.context().gens()
            p = p.compose(*(variables[i] for i in images), *variables[len(images) :])
        names.append(p)
    root: Poly | None = None if product.root is None else names.pop()
    return (
        product.weight,
        str(root and root * (1 if root.leading_coefficient() > 0 else -1)),
        *sorted(map(str, names)),
    )


def _grouped(products: Sequence[Product], groups: dict[str, list[list[int]]]) -> Iterator[Orbit]:
    left: dict[tuple | None, list[Product]] = {}
    for product in products:
        left.setdefault(_name(product), []).append(product)
    while left:
        name = next(iter(left))
        best, members = Orbit("", left[name][0]), {name}
        for kind, group in groups.items():
            images = {_name(left[name][0], element) for element in group}
            if len(images) > len(members) and images <= left.keys():
                product = left[name][0]
                best, members = (
                    Orbit(kind, product._replace(weight=product.weight * len(images) / len(group))),
                    images,
                )
        yield best
        for member in members:
            left[member].pop()
            if not left[member]:
                del left[member]

"""Beyond the paper: a finite group's blocks lose nothing, and their cone is self-dual."""

from functools import cache
from itertools import product

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tests.support import identity_error, random_polynomial
from tsdp_model.conic.program import flatten

a, b, c, d = v = sp.symbols("a b c d")

GROUPS = {
    "symmetric": [{a: b, b: a}, {a: b, b: c, c: d, d: a}],
    "dihedral": [{a: b, b: c, c: d, d: a}, {a: c, c: a}],
    "alternating": [{a: b, b: c, c: a}, {b: c, c: d, d: b}],
    "quarter turn": [{a: b, b: -a, c: d, d: -c}],
    "eighth turn": [{a: b, b: c, c: d, d: -a}],
    "quaternion": [{a: b, b: -a, c: d, d: -c}, {a: c, c: -a, b: -d, d: b}],
    "signed mirror": [{a: b, b: c, c: a}, {a: -b, b: -a, c: -c, d: -d}],
}


def orbit(expression, generators):
    found = [sp.expand(expression)]
    for known in found:
        found += [
            image for image in dict.fromkeys(known.xreplace(g) for g in generators) if image not in found
        ]
    return found


def constraints_of(kind, generators):
    return {
        "free": lambda: [],
        "ball": lambda: [sum(u**2 for u in v) <= 1],
        "orbit": lambda: [(k + 1) * g >= 0 for k, g in enumerate(orbit(1 - a**2 - a / 2, generators))],
        "sphere": lambda: [sp.Eq(sum(u**2 for u in v), 2)],
        "equalities": lambda: [sp.Eq((-2) ** k * h, 0) for k, h in enumerate(orbit(a**2 - 1, generators))],
    }[kind]()


@cache
def invariant(name):
    part = random_polynomial(np.random.default_rng(len(name)), v, 4, 0.4)
    images = orbit(part, GROUPS[name])
    return sp.expand(sum(images) / len(images) + 9 * sum(u**2 for u in v) ** 2)


KINDS = ["free", "ball", "orbit", "sphere", "equalities"]


@pytest.mark.parametrize(("name", "kind"), list(product(GROUPS, KINDS))[::2])
def test_the_reduced_value_equals_the_whole_one(name, kind):
    f = invariant(name)
    pop = tm.POP(tm.Minimize(f), constraints_of(kind, GROUPS[name]), v)
    stated, found = (pop.relax(2, symmetry=own) for own in (GROUPS[name], True))
    assert max(found.block_sizes)[0] <= max(stated.block_sizes)[0] < 8
    result = (found if len(name + kind) % 2 else stated).solve()
    assert result.bound == pytest.approx(pop.relax(2).solve().bound, rel=1e-6, abs=1e-6)
    assert identity_error(result.certificate, f, [(0.3, -0.8, 0.5, 0.1)]) < 1e-5
    assert np.linalg.eigvalsh(result.certificate.gram(0))[0] > -1e-9


def elements(generators):
    """As matrices, by listing the group."""
    matrices = [np.array(sp.Matrix(v).xreplace(g).jacobian(v), dtype=int) for g in generators]
    found = {np.eye(4, dtype=int).tobytes(): np.eye(4, dtype=int)}
    for known in (queue := list(found.values())):
        queue += [
            found.setdefault(m.tobytes(), m) for g in matrices if (m := known @ g).tobytes() not in found
        ]
    return queue


@pytest.mark.parametrize(
    ("name", "blocks"),
    [
        # On 1, the variables and their products: trivial, standard and the one of dimension 2.
        ("symmetric", [(1, "real"), (3, "real"), (4, "real")]),
        # The variables are ℂ², and the products hold 4 invariants and 6 that change sign.
        ("quarter turn", [(2, "hermitian"), (5, "real"), (6, "real")]),
        # The variables are ℍ, which is twice an irreducible of ℂ². The products are 1 + 3·3 characters.
        ("quaternion", [(2, "hermitian"), (2, "real"), (3, "real"), (3, "real"), (3, "real")]),
    ],
)
def test_each_block_has_the_order_of_a_multiplicity(name, blocks):
    assert (
        sorted(tm.POP(tm.Minimize(invariant(name)), [], v).relax(2, symmetry=GROUPS[name]).block_sizes)
        == blocks
    )


@pytest.mark.parametrize("name", GROUPS)
def test_the_cone_of_the_blocks_is_self_dual(name):
    """An invariant matrix has the eigenvalues of its blocks, and the blocks keep inner products with it.

    So it is PSD exactly if they are, and then exactly if it meets each member of the cone at no obtuse angle.
    """
    rng, generators = np.random.default_rng(0), GROUPS[name]
    relaxation = tm.POP(tm.Minimize(invariant(name)), [], v).relax(2, symmetry=generators)
    points = rng.standard_normal((20, 4))
    weights, images = rng.standard_normal(len(points)), np.array([points @ g.T for g in elements(generators)])
    for square in relaxation._plan.ansatz.squares:
        cone, basis = square.tensor, square.basis
        values = np.array([[basis.algebra.evaluate(basis.monomials, x) for x in own] for own in images])
        matrix = np.einsum("p,gpi,gpj->ij", weights, values, values) / len(images)
        tensor = matrix[:, : cone.m].reshape(1, -1)
        blocks = cone.split(tensor)
        own = np.concatenate(
            [np.linalg.eigvalsh(q[0]) / w for q, w in zip(blocks, cone.cone_weights, strict=True)]
        )
        whole = np.linalg.eigvalsh(matrix)
        distances = np.abs(own[:, None] - whole[np.abs(whole) > 1e-9])
        assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-8

        roots = [stack.view(rng.standard_normal(stack.length)) for stack in cone.cones(1)]
        member = [root @ root.conj().swapaxes(1, 2) for root in roots]
        lifted = cone.lift(member)
        assert flatten(cone.split(lifted)) == pytest.approx(flatten(member))
        assert np.vdot(lifted, tensor) == pytest.approx(flatten(member) @ flatten(blocks))
        assert tm.tensor.is_psd(lifted.reshape(cone.l, cone.m, cone.m).transpose(1, 2, 0))

"""The check of an exact certificate by SymPy alone."""

import sympy as sp


def is_psd(matrix):
    """A symmetric matrix is PSD when the coefficients of det(t + A) are all nonnegative."""
    rational = (-matrix).to_DM().convert_to(sp.QQ)
    return matrix == matrix.T and all(c >= 0 for c in rational.charpoly())


def assert_nonnegative(certificate, p, on=()):
    """The certificate's Gram matrices and multipliers show that p ≥ 0 where the relations `on` hold."""
    ring = sp.ring(certificate.variables or sp.symbols("x,"), sp.QQ)[0]
    if isinstance(p, sp.MatrixBase):
        z = sp.Matrix(certificate.variables[-p.rows :])
        p = (z.T * p * z)[0]
    assert not sp.sympify(p).has(sp.Float) and certificate.bound == 0

    def square(i):
        v, Q = [ring(b) for b in certificate.basis(i)], certificate.gram(i)
        assert not Q.has(sp.Float) and is_psd(Q)
        return sum((ring(Q[j, k]) * a * b for j, a in enumerate(v) for k, b in enumerate(v)), ring(0))

    total = square(0)
    for i, relation in enumerate(on, 1):
        if isinstance(relation, sp.Eq):
            total += ring(relation.lhs - relation.rhs) * ring(certificate.multipliers[i])
        else:
            total += ring(relation.gts - relation.lts) * square(i)
    assert total == ring(p)

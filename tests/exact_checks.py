"""The check of an exact certificate by SymPy alone."""

import sympy as sp


def is_psd(matrix):
    """A symmetric matrix is PSD when the coefficients of det(t + A) are all nonnegative."""
    rational = (-matrix).to_DM().convert_to(sp.QQ)
    return matrix == matrix.T and all(c >= 0 for c in rational.charpoly())


def assert_nonnegative(certificate, p, on=(), bound=0):
    """The certificate's Gram matrices and multipliers show that p ≥ 0 where the relations `on` hold."""
    ring = sp.ring(certificate.variables or sp.symbols("x,"), sp.QQ)[0]
    if isinstance(p, sp.MatrixBase):
        z = sp.Matrix(certificate.variables[-p.rows :])
        p = (z.T * p * z)[0]
    assert not sp.sympify(p).has(sp.Float) and certificate.bound == bound

    def term(i, G):
        """tr(G·VᵀQV), where row j of V has its monomial in column j mod the order of G."""
        v, Q = list(enumerate(map(ring, certificate.basis(i)))), certificate.gram(i)
        assert not Q.has(sp.Float) and is_psd(Q)
        g, r = [list(map(ring, row)) for row in G], len(G)
        return sum((ring(Q[j, k]) * a * b * g[j % r][k % r] for j, a in v for k, b in v), ring(0))

    total = term(0, [[1]])
    for i, relation in enumerate(on, 1):
        if isinstance(relation, sp.Eq):
            total += ring(relation.lhs - relation.rhs) * ring(certificate.multipliers[i])
        elif isinstance(relation, sp.Rel):
            total += term(i, [[relation.gts - relation.lts]])
        else:
            total += term(i, relation.matrix.tolist())
    assert total == ring(p)

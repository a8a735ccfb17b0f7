import pytest
import sympy as sp

from tsdp_model.minimizers.germs import Germ

t = sp.Symbol("t", positive=True)
T = Germ([0, 1])
ROOT = (T * T * 2 + 1).square_root()


@pytest.mark.parametrize(
    ("germ", "expected"),
    [
        (T * T + T * -5, t**2 - 5 * t),
        (Germ(1) / (T * -3 + 100), 1 / (100 - 3 * t)),
        (ROOT + T * -1, sp.sqrt(2 * t**2 + 1) - t),
        (ROOT + T * -2, sp.sqrt(2 * t**2 + 1) - 2 * t),
        ((T * T + 1).square_root() * -1 + T, t - sp.sqrt(t**2 + 1)),
        (T.square_root() * -1 + 10**9, 10**9 - sp.sqrt(t)),
        (T / (ROOT + T * -3), t / (sp.sqrt(2 * t**2 + 1) - 3 * t)),
        ((T * T * 4 + T * 4 + 1).square_root() + T * -2, sp.S.One),
        (ROOT * ROOT + T * T * -2 + -1, sp.S.Zero),
    ],
    ids=lambda value: str(value) if isinstance(value, sp.Expr) else "",
)
def test_signs_and_limits_are_sympys(germ, expected):
    far = 10**30
    assert sp.N((germ.to_sympy(t) - expected).subs(t, 7), 30) == pytest.approx(0, abs=1e-25)
    assert germ.sign == sp.sign(expected.subs(t, far).evalf(100))
    assert germ.falls_without_bound == (sp.limit(expected, t, sp.oo) == -sp.oo)


def test_what_is_no_germ_is_refused():
    for make in (lambda: (T * -1).square_root(), lambda: ROOT + T.square_root(), lambda: T / Germ(0)):
        with pytest.raises(ArithmeticError):
            make()

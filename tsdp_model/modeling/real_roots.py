"""SymPy's spellings of a real root, brought to the one form sign(a)·|a|^k.

It wraps the root in a `Piecewise` unless it knows that a is real, and moves `Abs` and `sign` into products.
"""

import sympy as sp

_ANGLES = (sp.atan2, sp.arg)


def real_branch(choice: sp.Piecewise) -> sp.Expr | None:
    """The first branch, if its condition holds wherever any branch is defined."""
    real = {symbol: sp.Dummy(real=True) for symbol in choice.free_symbols if symbol.is_complex is None}
    real |= {entry: sp.Dummy(real=True) for entry in choice.atoms(sp.Indexed) if entry.is_complex is None}
    condition = choice.args[0].cond.xreplace(real)
    # A branch is defined only where its radicands are not negative, and there their arguments are 0.
    radicands = set.intersection(*(_radicands(branch.expr) for branch in choice.args))
    roots = [sp.im(sp.root(radicand.xreplace(real), n)) for radicand in radicands for n in (2, 3)]
    angles = {angle: sp.S.Zero for root in roots for angle in root.atoms(*_ANGLES)}
    return choice.args[0].expr if condition.xreplace(angles) is sp.true else None


def _radicands(node: sp.Expr) -> set[sp.Expr]:
    """What must not be negative for an expression to be defined."""
    if isinstance(node, sp.Piecewise):
        return set.intersection(*(_radicands(branch.expr) for branch in node.args))
    own = {node.base} if node.is_Pow and node.exp.is_Number and node.exp % 1 != 0 else set()
    return own.union(*map(_radicands, node.args))


def with_bare_signs(product: sp.Mul) -> sp.Expr:
    """The product with each sign(a) as a whole power of its own: |sign(a)| is sign(a)², for instance."""
    factors = [_bare(factor) for factor in product.args]
    is_changed = any(new is not old for new, old in zip(factors, product.args, strict=True))
    return sp.Mul(*factors) if is_changed else product


def _bare(factor: sp.Expr) -> sp.Expr:
    base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
    if not (isinstance(base, sp.Abs | sp.sign) or base.is_Pow) or not power.is_Number:
        return factor
    if isinstance(base, sp.sign):
        sign = _sign_of(base.args[0])
        return factor if sign is None else sign**power
    if base.is_Pow:  # a root of a square
        is_square = isinstance(base.base, sp.sign) and base.exp.is_even
        return _squared(base.base, base.exp * power) if is_square else factor
    parts = sp.Mul.make_args(base.args[0])
    signs = [part for part in parts if isinstance(part.as_base_exp()[0], sp.sign)]
    rest = sp.Mul(*(part for part in parts if part not in signs))
    # With a size beside it that makes up the root, the sign is read inside the Abs.
    if not signs or any(isinstance(part.as_base_exp()[0], sp.Abs) for part in parts):
        return factor
    squares = (_squared(sign, count * power) for sign, count in (part.as_base_exp() for part in signs))
    return sp.Mul(sp.Abs(rest) ** power, *squares)


def _squared(sign: sp.sign, power: sp.Expr) -> sp.Expr:
    """|sign| to this power, of which only the pole of a negative one matters."""
    return _bare(sign) ** (2 if power.is_positive else -2)


def _sign_of(argument: sp.Expr) -> sp.Expr | None:
    """The sign of a product of signs and positive powers of sizes, or None for any other."""
    signs = []
    for part in sp.Mul.make_args(argument):
        base, power = part.as_base_exp()
        if isinstance(base, sp.Abs) and power.is_positive:
            signs.append(_bare(sp.sign(base.args[0])) ** 2)
        elif isinstance(base, sp.sign) and power.is_Integer and power > 0:
            signs.append(_bare(part))
        else:
            return None
    return sp.Mul(*signs)

"""A user's claim and hypotheses as the verifier states them, with the brackets that the user wrote."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import sympy as sp

from ...atoms.polynomial import Polynomial
from ...limits import MAX_DEGREE, SizeError
from ...modeling.expansion import VARIABLE_TYPES, Expander, as_variables, brief
from ...modeling.real_roots import real_branch, with_bare_signs
from ...modeling.relations import assumed_relations, order_variables, relations
from ...modeling.unknowns import Unknown
from ..verifiers.inequalities import Inequality, Relation
from ..verifiers.liftings import Function

MAX_ROOT = 12
_ONE = Polynomial.constant(1)


class Statement(NamedTuple):
    variables: tuple[sp.Expr, ...]
    inequality: Inequality


def read_statement(claim: Any, on: Any, variables: Sequence[sp.Expr] | None = None) -> Statement:
    if isinstance(claim, sp.logic.boolalg.BooleanAtom | bool):
        raise ValueError(
            f"the claim has been evaluated to {claim} before it came here, and its sides are lost; "
            "write it as sp.Ge(left, right, evaluate=False)"
        )
    if not isinstance(claim, sp.Ge | sp.Gt | sp.Le | sp.Lt):
        raise TypeError(
            f"expected an inequality such as x**2 >= 0, or a CVXPY problem, but got {brief(claim)}. "
            "For a POP, call pop.solve().exact()"
        )
    stated = list(_hypotheses(on))
    leaves = {leaf for relation in (claim, *stated) for leaf in _leaves(relation)}
    if unknown := next((leaf for leaf in leaves if isinstance(leaf, Unknown)), None):
        raise ValueError(f"{unknown} stands for a CVXPY expression; put its value in with tm.value")
    variables = as_variables(order_variables(leaves, variables))
    assumed = [relation for variable in variables for relation in _assumed(variable)]
    reader = _Reader(variables)
    try:
        hypotheses = [reader.relation(relation) for relation in dict.fromkeys([*stated, *assumed])]
        read = reader.relation(claim)
    except RecursionError:
        raise SizeError("the expression is nested too deeply; flatten it with sp.expand") from None
    return Statement(variables, Inequality(len(variables), reader.terms, hypotheses, read))


def _hypotheses(on: Any) -> Iterator[sp.Rel]:
    """As `relations` reads constraints, but what is strict stays so."""
    if isinstance(on, sp.Basic) and any(part.has(sp.Contains) for part in on.atoms(sp.Not, sp.Implies)):
        raise ValueError("sp.Not and sp.Implies take no sp.Contains here; write it as inequalities")
    on = on.to_nnf(simplify=False) if isinstance(on, sp.logic.boolalg.BooleanFunction) else on
    if isinstance(on, sp.And | set | frozenset):
        yield from _hypotheses(sorted(on.args if isinstance(on, sp.And) else on, key=sp.default_sort_key))
    elif isinstance(on, Iterable) and not isinstance(on, str | bytes | sp.Expr):
        for part in on:
            yield from _hypotheses(part)
    elif isinstance(on, sp.Ne):
        yield on
    elif isinstance(on, sp.Contains) and isinstance(on.args[1], sp.Interval):
        element, interval = on.args
        for end in relations(on):
            is_open = interval.left_open if isinstance(end, sp.Ge) else interval.right_open
            yield sp.Rel(element, end.rhs, end.rel_op[0], evaluate=False) if is_open else end
    elif isinstance(on, sp.Or) and any(r.rel_op in ("<", ">", "!=") for r in _hypotheses(on.args)):
        raise ValueError("sp.Or takes no strict inequalities here; prove the claim on each part in turn")
    else:
        for relation in relations(on):
            if not isinstance(relation, sp.Rel):
                raise ValueError("tm.psd is no hypothesis of an inequality; state its principal minors")
            yield relation


def _assumed(variable: sp.Expr) -> list[sp.Rel]:
    closed = assumed_relations(variable, allow_integer=True)
    is_strict = variable.is_positive or variable.is_negative
    return [
        sp.Rel(variable, 0, r.rel_op[0], evaluate=False) if is_strict and r.rhs == 0 else r for r in closed
    ]


def _leaves(node: sp.Basic) -> Iterator[sp.Expr]:
    walk = sp.preorder_traversal(node.doit() if node.has(sp.Sum, sp.Product) else node)
    for part in walk:
        if isinstance(part, VARIABLE_TYPES):
            walk.skip()
            yield part


class _Reader:
    """Each expression becomes a polynomial in the variables and the `terms`, with nothing multiplied out."""

    def __init__(self, variables: Sequence[sp.Expr]) -> None:
        self.terms: list[Function] = []
        self._size = len(variables)
        self._read = {variable: Polynomial.variable(i) for i, variable in enumerate(variables)}
        self._numbers: dict[tuple, int] = {}

    def relation(self, relation: sp.Rel) -> Relation:
        return Relation(self._walk(relation.lhs).terms, relation.rel_op, self._walk(relation.rhs).terms)  # type: ignore[arg-type]

    def _term(self, kind: str, *arguments: Polynomial, degree: int = 1) -> Polynomial:
        key = (kind, arguments, degree)
        if key not in self._numbers:
            self._numbers[key] = self._size + len(self.terms)
            self.terms.append(Function(kind, [p.terms for p in arguments], Fraction(1, degree)))  # type: ignore[misc]
        return Polynomial.variable(self._numbers[key])

    def _walk(self, node: sp.Expr) -> Polynomial:
        if node not in self._read:
            self._read[node] = self._compound(node)
        return self._read[node]

    def _factor(self, node: sp.Expr) -> Polynomial:
        polynomial = self._walk(node)
        return self._term("power", polynomial) if len(polynomial.terms) > 1 else polynomial

    def _compound(self, node: sp.Expr) -> Polynomial:
        if node.is_Number:
            return Expander()(node)
        if node.is_Add:
            return Polynomial.sum(map(self._walk, node.args))
        if node.is_Mul or node.is_Pow:
            return self._product(with_bare_signs(node) if node.is_Mul else node)
        if isinstance(node, sp.Abs):
            return self._term("abs", self._walk(node.args[0]))
        if isinstance(node, sp.Max | sp.Min):
            kind = "max" if isinstance(node, sp.Max) else "min"
            return reduce(lambda a, b: self._term(kind, a, b), map(self._walk, node.args))
        if isinstance(node, sp.Piecewise) and (branch := real_branch(node)) is not None:
            return self._walk(branch)
        if isinstance(node, sp.Sum | sp.Product | sp.UnevaluatedExpr) and node.doit() != node:
            return self._walk(node.doit())
        if isinstance(node, sp.sign):
            raise ValueError(
                f"{brief(node)} has no place here. If it comes from sp.real_root, give that root a symbol "
                "r, with the hypothesis sp.Eq(r**3, x) or the like"
            )
        if node is sp.GoldenRatio:
            return self._walk(node.rewrite(sp.sqrt))
        raise ValueError(
            f"{brief(node)} has no place in an exact proof of an inequality. Use sums, products, quotients, "
            "roots, Abs, Min and Max, or ask a POP for a bound"
        )

    def _product(self, node: sp.Expr) -> Polynomial:
        factors = [factor.args if factor.is_Pow else (factor, sp.S.One) for factor in sp.Mul.make_args(node)]
        # SymPy writes a power of `real_root` as one of a sign, times one of a modulus.
        vanishing = {base.args[0] for base, k in factors if isinstance(base, sp.Abs) and k.is_positive}
        signs = {base: k for base, k in factors if isinstance(base, sp.sign) and k.is_Integer and k > 0}
        signed = {sign.args[0] for sign, k in signs.items() if k % 2}
        if lone := [sign for sign, k in signs.items() if not k % 2 and sign.args[0] not in vanishing]:
            self._compound(lone[0])
        sides = {True: _ONE, False: _ONE}
        for base, exponent in factors:
            power = self._exponent(exponent, node)
            if (
                isinstance(base, sp.Abs)
                and base.args[0] in signed
                and power.numerator * power.denominator % 2
            ):
                signed.remove(base.args[0])
                root = self._root("odd_root", base.args[0], power.denominator)
            elif base in signs:
                continue
            else:
                root = self._root("power", base, power.denominator)
            sides[power >= 0] *= root ** abs(power.numerator)
        if signed:
            self._compound(sp.sign(signed.pop(), evaluate=False))
        above, below = sides[True], sides[False]
        if below == _ONE:
            return above
        (scale,) = above.terms.values() or [1]
        numerator, denominator = abs(Fraction(scale).numerator), Fraction(scale).denominator
        quotient = self._term(
            "quotient", self._whole(above * (numerator / Fraction(scale))), self._whole(below * denominator)
        )
        return quotient if scale > 0 else -quotient

    def _whole(self, product: Polynomial) -> Polynomial:
        """A lone bracket is left out, since a quotient has its own."""
        ((word, value),) = product.terms.items() or [((), 0)]
        term = self.terms[word[0] - self._size] if len(word) == 1 and word[0] >= self._size else None
        is_bracket = term is not None and value == 1 and (term.kind, term.exponent) == ("power", 1)
        return Polynomial(term.arguments[0]) if term and is_bracket else product

    def _root(self, kind: str, base: sp.Expr, degree: int) -> Polynomial:
        return self._factor(base) if degree == 1 else self._term(kind, self._walk(base), degree=degree)

    def _exponent(self, exponent: sp.Expr, node: sp.Expr) -> Fraction:
        power = Fraction(Expander()(exponent).terms.get((), 0)) if exponent.is_Number else None
        if power is None or power.denominator > MAX_ROOT or abs(power.numerator) > MAX_DEGREE:
            raise ValueError(
                f"in {brief(node)}, an exponent must be a fraction p/q with q up to {MAX_ROOT} and p up to "
                f"{MAX_DEGREE}; write it as an sp.Rational"
            )
        return power

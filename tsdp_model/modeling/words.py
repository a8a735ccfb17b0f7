"""SymPy expressions in operators and complex variables, read as polynomials in words."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from ..atoms.condition import Condition, Scope
from ..atoms.ideals import follows_from
from ..atoms.matrix import PositiveSemidefinite
from ..atoms.means import OfState
from ..atoms.monomials import Word
from ..atoms.numbers import Coefficient, number_to_sympy
from ..atoms.polynomial import Polynomial
from ..atoms.presentation import with_conjugation, with_rules
from ..atoms.rewriting import Rules
from ..atoms.spin_window import SpinWindow
from ..atoms.words import Words
from ..limits import MAX_DEGREE, SizeError
from ..tuning.effort import MANY_TERMS
from ..tuning.operators import MAX_FORESEEN_TERMS
from ..tuning.tolerances import SAME_FLOAT
from .bases import BasisChoice
from .complex_variables import with_squared_moduli
from .expansion import (
    VARIABLE_TYPES,
    Expander,
    Stated,
    as_scalar,
    as_variables,
    brief,
    is_complex_variable,
    natural_order,
)
from .means import scoped, spins_of, without_means
from .operators import Boson, Fermion, Spin, has_own_adjoint, is_operator
from .problem import Problem
from .relations import FALSE, assumed_relations, expand_relation, order_variables
from .unknowns import Unknown, entries_of

Read = TypeVar("Read")


def read_in_its_algebra(
    expressions: Iterable[sp.Expr],
    stated: Iterable[sp.Basic],
    in_real_variables: Callable[[], Read],
    in_words: Callable[[], Read],
) -> Read:
    """What one of two readers gives. Operators, complex variables and means need words."""
    sides = (r.matrix if isinstance(r, PositiveSemidefinite) else r.args for r in stated)
    every = [*expressions, *(side for own in sides for side in own)]
    if not any(map(is_operator, every)):
        # The real reader refuses the last two, which spares all other input a search for them.
        try:
            return in_real_variables()
        except ValueError:
            written = [e for e in every if isinstance(e, sp.Basic)]
            if not any(map(is_complex_variable, _leaves(written))) and not any(
                e.has(OfState) for e in written
            ):
                raise
    return in_words()


class WordExpander(Expander):
    """Expands expressions in an algebra of words, whose letters are the `symbols`."""

    def __init__(self, algebra: Words, symbols: Sequence[sp.Expr]) -> None:
        super().__init__()
        self.algebra, self.index = algebra, {symbol: i for i, symbol in enumerate(symbols)}
        # Equalities that are no rules, modulo which a polynomial may be Hermitian.
        self.equalities: list[Polynomial] = []
        # The operators whose adjoints were read, though nothing says that they are Hermitian.
        self._doubtful: set[sp.Expr] = set()

    def warn_of_adjoints(self) -> None:
        """The adjoint of a + I*b holds those of a and b, so a bare adjoint cannot be refused."""
        if self._doubtful:
            names = [str(symbol) for symbol in natural_order(self._doubtful)]
            warnings.warn(
                f"adjoint({names[0]}) is read as {names[0]}, since a symbol that does not commute is "
                f"Hermitian. This concerns {', '.join(names)}. Make an operator that is not Hermitian with "
                "tm.operators(names, hermitian=False), and one that is with tm.operators(names)",
                stacklevel=2,
            )

    def hermitian(self, polynomial: Polynomial, source: sp.Basic) -> Polynomial:
        """The polynomial itself, or its Hermitian part if that is the same by the equalities and rounding."""
        skew = polynomial.adjoint - polynomial
        if not skew.terms:
            return polynomial
        rounding = SAME_FLOAT * np.abs(polynomial.coefficients).max() if self.has_floats else 0.0
        if np.abs(skew.coefficients).max() > rounding and not follows_from(self.equalities, skew, rounding):
            if self.algebra.conjugates:
                raise ValueError(
                    f"{brief(source)} is not real, so it has no least value or sign. Take its real part with "
                    "sp.re, or its squared modulus with sp.Abs(...)**2"
                )
            if source.has(OfState):
                raise ValueError(
                    f"{brief(source)} has an operator that is not Hermitian, so its mean is not real. Take "
                    "(p + sp.adjoint(p))/2 for the real part, and (p - sp.adjoint(p))/(2*sp.I) for the other"
                )
            raise ValueError(
                f"{brief(source)} is not Hermitian, so it has no least eigenvalue or sign. Write a*b + b*a "
                "for a product, or state that its factors commute with tm.commuting"
            )
        return Polynomial.sum([polynomial, skew * Fraction(1, 2)])

    def _number_of(self, symbol: sp.Expr) -> int:
        if symbol not in self.index:
            raise ValueError(f"basis holds {symbol}, which the problem lacks; use its own variables")
        return self.index[symbol]

    def _read(self, stated: Stated) -> Polynomial:
        return self._walk(as_scalar(stated))

    def _walk(self, node: sp.Expr) -> Polynomial:
        if node not in self._expanded:
            self._expanded[node] = self._compound(node)
        return self._expanded[node]

    def _compound(self, node: sp.Expr) -> Polynomial:
        algebra, factors = self.algebra, node.args if node.is_Mul else (node,)
        if all(factor in self.index for factor in factors):
            return Polynomial.from_terms(algebra.normal([(tuple(map(self._number_of, factors)), 1)]), algebra)
        if node.is_Add:
            return Polynomial.sum(map(self._walk, node.args))
        if node.is_Mul:
            return math.prod(map(self._walk, factors[1:]), start=self._walk(factors[0]))
        if node.is_number and not (node.is_Pow and node.base.is_Float and node.exp == 2):
            return self._number(node)
        if node.is_Pow and node.exp.is_Number and node.exp.is_finite and node.exp >= 0 and not node.exp % 1:
            if isinstance(node.base, sp.Abs) and not node.exp % 2 and not is_operator(node.base.args[0]):
                inner = self._walk(node.base.args[0])
                return self._power(node, inner.adjoint * inner, node.exp // 2)
            return self._power(node, self._walk(node.base), node.exp)
        if isinstance(node, sp.adjoint) or (isinstance(node, sp.conjugate) and node.is_commutative):
            operators = (leaf for leaf in _leaves(node.args) if not leaf.is_commutative)
            self._doubtful.update(a for a in operators if not isinstance(a, Spin) and a.is_hermitian is None)
            return self._walk(node.args[0]).adjoint
        if isinstance(node, sp.re | sp.im) and not is_operator(node.args[0]):
            inner = self._walk(node.args[0] if isinstance(node, sp.re) else -sp.I * node.args[0])
            return Polynomial.sum([inner, inner.adjoint]) * Fraction(1, 2)
        if isinstance(node, sp.Sum | sp.UnevaluatedExpr) and not (done := node.doit()).has(type(node)):
            return self._walk(done)
        if not isinstance(node, VARIABLE_TYPES) and any(map(is_complex_variable, _leaves([node]))):
            raise ValueError(
                f"{brief(node)} is not a polynomial in complex variables and their conjugates. Use sums, "
                "products, whole nonnegative powers, conjugate, re, im and even powers of Abs; a modulus can "
                "be a new real variable t >= 0 with t**2 = Abs(z)**2"
            )
        if node.is_commutative and not is_complex_variable(node):
            expand = Expander()
            terms = expand(node).terms.items()
            self.has_floats |= expand.has_floats
            return Polynomial.from_terms(
                algebra.renumber(terms, [*map(self._number_of, expand.index)]), algebra
            )
        if isinstance(node, VARIABLE_TYPES):
            self._number_of(node)
        raise ValueError(
            f"{brief(node)} is not a polynomial in operators. Use sums, products and whole nonnegative "
            "powers of symbols; an inverse or a root can be a new operator with an equality"
        )

    def _power(self, node: sp.Expr, base: Polynomial, exponent: sp.Expr) -> Polynomial:
        """How far rewriting shrinks a power is not known beforehand, so its growth is watched."""
        if node.exp > MAX_DEGREE:
            raise SizeError(f"the power in {brief(node)} is beyond the limit of {MAX_DEGREE}; lower it")
        power = Polynomial.constant(1, self.algebra)
        for left in reversed(range(int(exponent))):
            before, power = len(power.terms), power * base
            size = len(power.terms)
            if size > MANY_TERMS and left * math.log(size / before) > math.log(MAX_FORESEEN_TERMS / size):
                raise SizeError(
                    f"expanding {brief(node)} would give far more terms than the limits allow. "
                    "Name the inner expression with a new operator and an equality, or lower the power"
                )
        return power

    def _number(self, node: sp.Expr) -> Polynomial:
        expand = Expander()
        real, imaginary = (node, sp.S.Zero) if node.is_extended_real else node.as_real_imag()
        terms: dict[Word, Coefficient] = {(): expand(real).terms.get((), 0)}
        if imaginary != 0:
            terms[(self._number_of(sp.I),)] = expand(imaginary).terms[()]
        self.has_floats |= expand.has_floats
        return Polynomial(terms, self.algebra)


def read_operators(
    target: sp.Expr, stated: Sequence[sp.Basic], variables: Any
) -> tuple[Problem, list[sp.Rel]]:
    """The problem of bounding `target`, and the relations that the symbols' assumptions add.

    Its variables end with `sp.I` if it needs the imaginary unit.
    """
    if any(isinstance(relation, PositiveSemidefinite) for relation in stated):
        raise ValueError(
            "tm.psd does not apply beside operators or complex variables; write scalar inequalities"
        )
    leaves = dict.fromkeys(_leaves([target, *(side for relation in stated for side in relation.args)]))
    if FALSE in stated and not all(leaf.is_commutative for leaf in leaves):
        raise ValueError(
            "SymPy has evaluated a constraint to False, which it wrongly does for an operator in an Interval "
            "or in an equation of matrices; write scalar inequalities and sp.Eq instead"
        )
    unknowns = tuple(leaf for leaf in leaves if isinstance(leaf, Unknown))
    letters = _letters([leaf for leaf in leaves if not isinstance(leaf, Unknown)], variables)
    scalars = (letter for letter in letters if letter.is_commutative and isinstance(letter, VARIABLE_TYPES))
    assumed = [r for letter in scalars for r in assumed_relations(letter, allow_integer=False)]
    symbols, sources = [*letters, *unknowns], [*stated, *assumed]
    parts = list(map(scoped, sources))
    relations = [r if scope != Scope.OPERATOR else with_squared_moduli(r) for r, scope in parts]
    scopes = [scope for _, scope in parts]
    target = without_means(target) if target.has(OfState) else target

    free = WordExpander(free_algebra(letters), symbols)
    written = {
        k: expand_relation(r, free).polynomial
        for k, r in enumerate(relations)
        if scopes[k] == Scope.OPERATOR and _may_be_rule(r)
    }
    expand = WordExpander(with_rules(free.algebra, list(written.values())), symbols)
    conditions = [_condition(relation, expand, written.get(k)) for k, relation in enumerate(relations)]
    conditions = [replace(c, scope=scope) for c, scope in zip(conditions, scopes, strict=True)]
    expand.equalities = [c.polynomial for c in conditions if _is_identity(c) and not c.is_void]
    objective = expand.hermitian(expand(target), target)
    conditions = [
        c if _is_identity(c) else replace(c, polynomial=expand.hermitian(c.polynomial, source))
        for c, source in zip(conditions, sources, strict=True)
    ]
    for k, spins in enumerate(map(spins_of, sources)):
        if spins:
            window = SpinWindow.of(expand.algebra, tuple(map(expand.index.__getitem__, spins)))
            conditions[k] = replace(conditions[k], window=window)
    expand.warn_of_adjoints()
    algebra = with_conjugation(
        expand.algebra,
        [objective, *(c.polynomial for c in conditions if not c.is_equality)],
        [c.polynomial for c in conditions if c.is_equality],
    )
    problem = Problem(
        letters,
        objective,
        tuple(conditions),
        stated=len(stated),
        unknowns=unknowns,
        has_floats=expand.has_floats,
    )
    return problem.mapped(lambda p: Polynomial(p.terms, algebra)), assumed


def _is_identity(condition: Condition) -> bool:
    return condition.is_equality and not condition.is_on_state


def has_unknown_rules(problem: Problem) -> bool:
    """Whether an equality of operators holds an unknown, whose value may make it a rule."""
    identities = (c.written for c in problem.conditions if _is_identity(c))
    return any(max(h.variables, default=0) >= problem.size for h in identities)


def has_letters(expression: sp.Expr) -> bool:
    """Whether it holds an operator or a complex variable."""
    return is_operator(expression) or any(map(is_complex_variable, _leaves([expression])))


def by_words(expression: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """For each product of operators, complex variables and `sp.I`, its coefficient in the real symbols."""
    leaves = dict.fromkeys(_leaves([expression]))
    letters = _letters([leaf for leaf in leaves if not isinstance(leaf, Unknown)], None)
    symbols, algebra = (
        [*letters, *(leaf for leaf in leaves if isinstance(leaf, Unknown))],
        free_algebra(letters),
    )
    real = {i for i in algebra.rules.central if algebra.partners[i] == i} | {
        *range(len(letters), len(symbols))
    }
    parts: dict[sp.Expr, list[sp.Expr]] = {}
    expand = WordExpander(algebra, symbols)
    polynomial = expand(expression)
    expand.warn_of_adjoints()
    for word, value in polynomial.terms.items():
        term = sp.Mul(number_to_sympy(value), *(symbols[i] for i in word if i in real))
        parts.setdefault(sp.Mul(*(symbols[i] for i in word if i not in real)), []).append(term)
    return {word: sp.Add(*terms) for word, terms in parts.items()}


def _leaves(expressions: Iterable[sp.Basic]) -> Iterator[sp.Expr]:
    """The symbols, and `sp.I` for any imaginary part, or number that is not real."""
    stack, seen = list(expressions)[::-1], set()
    while stack:
        node = stack.pop()
        if isinstance(node, VARIABLE_TYPES):
            yield node
        elif isinstance(node, sp.Sum) and not (done := node.doit()).has(sp.Sum):  # its index is no variable
            stack.append(done)
        elif node not in seen:
            seen.add(node)
            if isinstance(node, sp.im) or (
                node.is_number and not node.is_Number and not node.is_extended_real
            ):
                yield sp.I
            stack += node.args[::-1]


def _letters(leaves: Sequence[sp.Expr], variables: Any) -> tuple[sp.Expr, ...]:
    """The symbols in order, with X, Y and Z of each spin. Then the adjoints, the conjugates, and i."""
    symbols = [leaf for leaf in leaves if leaf != sp.I]
    listed = () if variables is None else as_variables(variables, allow_operators=True)
    if variables is not None and (missing := [str(symbol) for symbol in symbols if symbol not in listed]):
        raise ValueError(f"variables lacks {', '.join(missing)}; list every symbol, or leave it out")
    if any(isinstance(variable, Unknown) for variable in listed):
        raise ValueError("variables lists an unknown from tm.symbol; list the indeterminates only")
    spins = [own for symbol in (*listed, *symbols) if isinstance(symbol, Spin) for own in symbol.siblings]
    whole = list(dict.fromkeys([*listed, *symbols, *spins]))
    letters = order_variables(whole, None if variables is None else whole)
    conjugates = [sp.conjugate(letter) for letter in letters if is_complex_variable(letter)]
    adjoints = [sp.adjoint(letter) for letter in letters if has_own_adjoint(letter)]
    unit = [sp.I] if spins or conjugates or sp.I in leaves else []
    return (*letters, *adjoints, *conjugates, *unit)


def free_algebra(letters: Sequence[sp.Expr]) -> Words:
    """The algebra with only those relations that the symbols themselves carry."""
    index = {letter: i for i, letter in enumerate(letters)}
    spins: set[Any] = {tuple(map(index.__getitem__, s.siblings)) for s in letters if isinstance(s, Spin)}
    central = frozenset(i for letter, i in index.items() if letter.is_commutative and letter != sp.I)
    pairs = {index[s.args[0]]: i for s, i in index.items() if isinstance(s, sp.conjugate | sp.adjoint)}
    fermions, bosons = (
        tuple(pair for pair in pairs.items() if isinstance(letters[pair[0]], kind))
        for kind in (Fermion, Boson)
    )
    rules = Rules(len(letters), index.get(sp.I), central, tuple(sorted(spins)), fermions, bosons)
    partners = pairs | {j: i for i, j in pairs.items()}
    return Words(rules, tuple(partners.get(i, i) for i in range(len(letters))))


def _may_be_rule(relation: sp.Basic) -> bool:
    """Whether it is an equality of low degree. One of high degree could be vast before it is rewritten."""

    def degree(node: sp.Expr) -> float:
        if node.is_Pow and node.exp.is_Integer:
            return degree(node.base) * int(node.exp)
        parts = [degree(part) for part in node.args] or [int(node.is_Symbol)]
        return sum(parts) if node.is_Mul else max(parts)

    return isinstance(relation, sp.Eq) and max(map(degree, relation.args)) <= 4


def _condition(relation: sp.Rel, expand: WordExpander, written: Polynomial | None) -> Condition:
    condition = expand_relation(relation, expand)
    return replace(condition, rule=written) if condition.is_equality and condition.is_void else condition


def read_basis(basis: Any, problem: Problem) -> BasisChoice:
    """The argument `basis`. Words that the relations make equal count once, and those that vanish never."""
    algebra = problem.objective.algebra
    assert isinstance(algebra, Words)
    if basis is None or isinstance(basis, str):
        if BasisChoice.of(basis, Expander()).name == "chebyshev":
            raise ValueError("Chebyshev polynomials need real variables; drop basis, or list words")
        return BasisChoice()
    expand = WordExpander(algebra, problem.variables)
    roots: dict[Polynomial, None] = {}
    for entry in list(basis) if isinstance(basis, Iterator | list | tuple) else entries_of(basis)[1]:
        root = expand(as_scalar(entry))
        if len(root.terms) == 1:
            root = Polynomial(
                {tuple(i for i in word if i != algebra.imaginary): 1 for word in root.terms}, algebra
            )
        if root.terms:
            roots[root] = None
    expand.warn_of_adjoints()
    if not roots:
        raise ValueError("basis must list at least one polynomial that is not 0")
    return BasisChoice(None, tuple(roots))

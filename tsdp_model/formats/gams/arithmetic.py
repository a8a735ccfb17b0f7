"""GAMS expressions to polynomials."""

from collections.abc import Callable
from fractions import Fraction
from math import comb

from ...atoms.monomials import Word
from ...atoms.numbers import Coefficient
from ...atoms.polynomial import Polynomial
from ...limits import MAX_DEGREE, SizeError, count
from ...modeling.algebraic.terms import TermTable
from ...modeling.functions import FUNCTIONS
from ...modeling.functions.power import is_long_sum, is_residual, power
from ...modeling.functions.quotient import reciprocal
from ...modeling.functions.real_power import variable_power
from ...modeling.relations import as_decimals
from ...tuning.effort import BITS_PER_OPERATION, MAX_EXACT_WORK
from ..decimals import bits, require_finite, require_short
from ..text import at_line
from . import constants
from .expressions import Expression

# Bare terms, which a sum can extend in place; a sum of Polynomials would copy itself at every +.
Terms = dict[Word, Coefficient]

_POWERS = ("power", "rpower", "vcpower", "cvpower")


class Arithmetic:
    """Expands the expressions of one file, within one allowance of work.

    `look_up` gives the value of a name with an attribute, or with "" for none, and `numeral` that of a
    number. What is algebraic and no polynomial goes into `table`, which gives a variable for it.
    """

    def __init__(self, look_up: Callable[[str, str], Terms], numeral: Callable[[str], Coefficient]) -> None:
        self._look_up = look_up
        self._numeral = numeral
        self._work = 0
        # The names that have turned out to be variables, as they were spelt. Scalars change.
        self._variables: dict[str, int] = {}
        self.table = TermTable()
        self.has_long_sums = self._names_sums = False

    def restart_naming_sums(self) -> None:
        """Forget the work so far, and from here on leave powers of long sums unexpanded."""
        self._work, self.table, self._names_sums = 0, TermTable(), True

    def expand(self, expression: Expression) -> Terms:
        stack: list[Terms] = []
        line = 0
        try:
            for step in expression:
                kind, text, operands, line = step
                if kind == "monomial":
                    stack.append(self._monomial(text))
                elif kind == "operator":
                    right = stack.pop()
                    stack[-1] = self.operate(text, stack[-1], right)
                elif kind == "call":
                    stack[-operands:] = [self.call(text.lower(), stack[-operands:])]
                elif kind == "attribute":
                    name, attribute = text.split(".")
                    stack.append(self._look_up(name, attribute.lower()))
                elif text == "-":
                    stack[-1] = self._negate(stack[-1])
        except OverflowError:
            problem = SizeError("a number is beyond the range of floats (1e308); rescale the model")
            raise at_line(line, problem) from None
        except ValueError as error:
            raise at_line(line, error) from None
        return stack[0]

    def substitute(self, terms: Terms, index: int, value: Terms) -> Terms:
        """The polynomial with `value` in place of one variable."""
        factors: dict[int, Terms] = {}
        for word, coefficient in terms.items():
            factors.setdefault(word.count(index), {})[tuple(i for i in word if i != index)] = coefficient
        total: Terms = {}
        for exponent, factor in factors.items():
            total = self._add(total, self._multiply(factor, self._power(value, {(): exponent})))
        return total

    def _monomial(self, text: str) -> Terms:
        """The value of a product of names, which may start with a number."""
        names = text.split("*")
        value: Coefficient = 1 if text[0].isalpha() else self._numeral(names.pop(0))
        word = []
        for name in names:
            if name not in self._variables:
                terms = self._look_up(name, "")
                if not _varies(terms):
                    value = value * terms[()] if value and terms else 0
                    require_short(bits(value))
                    continue
                ((self._variables[name],),) = terms
            word.append(self._variables[name])
        word.sort()
        return {tuple(word): value} if value else {}

    def operate(self, operator: str, left: Terms, right: Terms) -> Terms:
        if operator == "+":
            return self._add(left, right)
        if operator == "-":
            return self._add(left, self._negate(right))
        if operator == "*":
            return self._multiply(left, right)
        return self._divide(left, right) if operator == "/" else self._power(left, right)

    def _negate(self, terms: Terms) -> Terms:
        if len(terms) > 1:
            self._spend(len(terms))
        for word, value in terms.items():
            terms[word] = -value
        return terms

    def call(self, name: str, operands: list[Terms]) -> Terms:
        if name == "sqr" or name in _POWERS:
            _require_arguments(name, operands, 1 if name == "sqr" else 2)
            return self._power(operands[0], {(): 2} if name == "sqr" else operands[1])
        if name == "poly":
            total: Terms = {}
            for coefficient in reversed(operands[1:]):
                total = self._add(self._multiply(total, operands[0]), coefficient)
            return total
        if name == "div":
            _require_arguments(name, operands, 2)
            return self._divide(*operands)
        if name in constants.FUNCTIONS and not any(map(_varies, operands)):
            value = constants.apply(name, [operand.get((), 0) for operand in operands])
            require_short(bits(value))
            return _constant(value)
        if function := FUNCTIONS.spellings.get(name):
            return dict(function(self.table, *map(_argument, operands)).terms)
        if name in constants.FUNCTIONS:
            raise ValueError(
                f"{name} of a variable is not supported. Those that are: quotients, powers, "
                f"{FUNCTIONS.names(in_sympy=False)}; reformulate the model without it"
            )
        raise ValueError(f"{name}(...) is not supported; use scalars, sums, products, sqr and power")

    def _add(self, left: Terms, right: Terms) -> Terms:
        if len(left) < len(right):
            left, right = right, left
        for word, value in right.items():
            if word in left:
                value = left[word] + value
                require_short(bits(value))
                if not value:
                    del left[word]
                    continue
            left[word] = value
        return left

    def _multiply(self, left: Terms, right: Terms) -> Terms:
        self._spend(len(left) * len(right), _bits(left) + _bits(right))
        product = (Polynomial(left) * Polynomial(right)).terms
        require_short(_bits(product))
        return product

    def _divide(self, left: Terms, right: Terms) -> Terms:
        if _varies(right):
            return self._multiply(left, reciprocal(self.table, _argument(right)).terms)
        if not right:
            raise ValueError("this divides by zero; check the divisor")
        return self._multiply(left, _constant(Fraction(1) / right[()]))

    def _power(self, base: Terms, exponent: Terms) -> Terms:
        if _varies(exponent):
            return dict(variable_power(self.table, _argument(base), _argument(exponent)).terms)
        value = exponent.get((), 0)
        if not _varies(base):
            return _constant(constants.apply("power", [base.get((), 0), value]))
        if value < 0 or not constants.is_integer(value):
            require_finite(value)
            return dict(power(self.table, _argument(base), value).terms)
        n, degree = int(value), max(map(len, base))
        if degree * n > MAX_DEGREE:
            raise SizeError(
                f"this power has degree {count(degree * n)} and the limit is {MAX_DEGREE}; lower it"
            )
        if is_residual(self.table, Polynomial(base), n):
            return dict(power(self.table, _argument(base), n).terms)
        if is_long_sum(len(base), degree, n):
            self.has_long_sums = True
            if self._names_sums:
                return dict(power(self.table, _argument(base), n).terms)
        length = _bits(base) * n
        require_short(length)
        if len(base) == 1:
            return {tuple(sorted(word * n)): c**n for word, c in base.items()}
        # The steps multiply the base by its lower powers, whose terms are counted in two ways.
        size, variables = len(base), len(set().union(*base))
        lower = min(comb(size + n - 1, size), n * comb(variables + degree * max(n - 1, 0), variables))
        self._spend(size * lower, length)
        expanded = _square(base) if n == 2 else (Polynomial(base) ** n).terms
        require_short(_bits(expanded))
        return expanded

    def _spend(self, products: int, length: int = 0) -> None:
        """Count work before doing it. Products of long numbers count for more."""
        # One product for each operator is what the file spells out, and its size limits that.
        self._work += max(products - 1, 0) * (1 + length // BITS_PER_OPERATION)
        if self._work > MAX_EXACT_WORK:
            raise SizeError(
                f"expanding the equations takes {count(self._work)} products of terms by here, and the limit "
                f"is {count(MAX_EXACT_WORK)}; name inner expressions with new variables, or lower the powers"
            )


def _require_arguments(name: str, operands: list[Terms], number: int) -> None:
    if len(operands) != number:
        raise ValueError(f"{name} does not take {len(operands)} argument(s); check the call")


def _argument(terms: Terms) -> Polynomial:
    for value in terms.values():
        require_finite(value)
    return as_decimals(Polynomial(terms))


def _square(terms: Terms) -> Terms:
    """(Σ aᵢ)² = Σ aᵢ² + Σ 2aᵢaⱼ over i < j, which is half the products. Most powers in models are squares."""
    listed = list(terms.items())
    square: Terms = {}
    for i, (left, a) in enumerate(listed):
        doubled = a + a if i + 1 < len(listed) else 0
        for j, (right, b) in enumerate(listed[i:]):
            word, value = tuple(sorted(left + right)), doubled * b if j else a * a
            square[word] = square[word] + value if word in square else value
    return {word: value for word, value in square.items() if value}


def _constant(value: Coefficient) -> Terms:
    return {(): value} if value else {}


def _varies(terms: Terms) -> bool:
    return any(terms)


def _bits(terms: Terms) -> int:
    return max(map(bits, terms.values()), default=0)

"""GAMS's functions of numbers. A result is exact where it is rational, and a float elsewhere."""

import math
from collections.abc import Callable
from fractions import Fraction

from ...atoms.numbers import Coefficient
from ...limits import SizeError
from ..decimals import MAX_BITS, bits

NAMED: dict[str, Coefficient] = {"inf": math.inf, "eps": 0, "pi": math.pi, "yes": 1, "no": 0}


def is_integer(value: Coefficient) -> bool:
    return value % 1 == 0


def power(base: Coefficient, exponent: Coefficient) -> Coefficient:
    if not isinstance(base, float) and is_integer(exponent) and bits(base) * abs(int(exponent)) <= MAX_BITS:
        return Fraction(base) ** int(exponent)
    if exponent == Fraction(1, 2):
        return _sqrt(base)
    value = math.pow(base, exponent)
    if base and not value:
        raise OverflowError
    return value


def _sqrt(value: Coefficient) -> Coefficient:
    if not isinstance(value, float):
        root = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
        if root * root == value:
            return root
    return math.sqrt(value)


def _sign(value: Coefficient) -> int:
    return (value > 0) - (value < 0)


def _round(value: Coefficient, places: Coefficient = 0) -> Coefficient:
    """Halves go away from zero, which is not Python's rule."""
    scale = power(10, math.trunc(places))
    return _sign(value) * Fraction(math.floor(max(value, -value) * scale + Fraction(1, 2))) / scale


FUNCTIONS: dict[str, Callable[..., Coefficient]] = {
    "abs": abs,
    "arccos": math.acos,
    "arcsin": math.asin,
    "arctan": math.atan,
    "arctan2": math.atan2,
    "ceil": math.ceil,
    "cos": math.cos,
    "cosh": math.cosh,
    "errorf": lambda x: math.erfc(-x / math.sqrt(2)) / 2,
    "exp": math.exp,
    "fact": lambda n: math.factorial(int(n)) if is_integer(n) and n <= 170 else math.gamma(n + 1),
    "floor": math.floor,
    "gamma": math.gamma,
    "log": lambda x: math.log(x),
    "log10": math.log10,
    "log2": math.log2,
    "max": max,
    "min": min,
    "mod": lambda x, y: _sign(x) * (abs(x) % abs(y)),
    "power": power,
    "round": _round,
    "sign": _sign,
    "signpower": lambda x, y: _sign(x) * power(max(x, -x), y),
    "sin": math.sin,
    "sinh": math.sinh,
    "sqrt": _sqrt,
    "tan": math.tan,
    "tanh": math.tanh,
    "trunc": math.trunc,
}


def apply(name: str, arguments: list[Coefficient]) -> Coefficient:
    try:
        return FUNCTIONS[name](*arguments)
    except TypeError:
        raise ValueError(f"{name} does not take {len(arguments)} argument(s); check the call") from None
    except OverflowError:
        raise SizeError(f"this {name} is beyond the range of floats (1e±308); rescale the model") from None
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"this {name} has no real value; check its arguments") from None

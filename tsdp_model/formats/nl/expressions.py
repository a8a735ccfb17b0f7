"""The expression graphs of an `.nl` file, which are in prefix order, as polynomials and terms."""

from ...atoms.polynomial import Polynomial
from ...modeling.functions import FUNCTIONS
from ..gams.arithmetic import Arithmetic
from ..general_constraints import bends
from ..model import Terms, finite
from .cursors import Cursor

_OPERATORS = {0: "+", 1: "-", 2: "*", 3: "/", 5: "**", 76: "**", 78: "**"}
_CALLS = {15: "abs", 39: "sqrt", 42: "log10", 43: "log", 44: "exp", 77: "sqr"}
_CALLS |= {37: "tanh", 38: "tan", 40: "sinh", 41: "sin", 45: "cosh", 46: "cos"}
# These work on numbers only.
_CALLS |= {13: "floor", 14: "ceil", 49: "arctan", 51: "arcsin", 53: "arccos"}
_LISTS = {11: "min", 12: "max", 54: "+"}
_NEGATION, _PIECEWISE_LINEAR = 16, 64


class Expressions:
    """They are expanded as GAMS's are. `defined` has the value of each variable's number, and grows."""

    def __init__(self, cursor: Cursor, size: int) -> None:
        self._cursor = cursor
        self.defined: dict[int, Terms] = {i: {(i,): 1} for i in range(size)}
        self.arithmetic = Arithmetic(lambda name, _: dict(self.defined[int(name)]), finite)
        self._pieces = 0

    def read(self) -> Polynomial:
        cursor, steps = self._cursor, list[tuple]()
        # For each open operation: how many operands it still lacks, and the steps that follow them.
        waiting: list[list] = [[1, []]]
        while waiting:
            letter = cursor.letter()
            code = cursor.integer() if letter == "o" else None
            if code is not None and code != _PIECEWISE_LINEAR:
                waiting.append(self._operation(code))
                continue
            steps.append(self._leaf(letter) if code is None else self._piecewise_linear())
            while waiting:
                waiting[-1][0] -= 1
                if waiting[-1][0]:
                    break
                steps += waiting.pop()[1]
        return Polynomial(self.arithmetic.expand(steps))  # type: ignore[arg-type]

    def _operation(self, code: int) -> list:
        line = self._cursor.line
        if code in _OPERATORS:
            return [2, [("operator", _OPERATORS[code], 2, line)]]
        if code in _CALLS or code == _NEGATION:
            return [1, [("call", _CALLS[code], 1, line) if code in _CALLS else ("sign", "-", 1, line)]]
        if code not in _LISTS:
            raise ValueError(
                f"the operation o{code} is not supported. Those that are: sums, products, quotients, powers, "
                f"piecewise-linear terms, {FUNCTIONS.names(in_sympy=False)}"
            )
        if not 0 < (count := self._cursor.integer()) <= 2**24:
            raise ValueError(f"a list cannot have {count} operands; write the file again")
        is_sum = _LISTS[code] == "+"
        return [
            count,
            [("operator", "+", 2, line)] * (count - 1) if is_sum else [("call", _LISTS[code], count, line)],
        ]

    def _number(self, letter: str) -> str:
        if letter not in ("n", "s", "l"):
            raise ValueError("expected an operation, a variable or a number; imported functions are refused")
        return self._cursor.numeral() if letter == "n" else str(self._cursor.integer(is_short=letter == "s"))

    def _variable(self) -> int:
        if (number := self._cursor.integer()) not in self.defined or number < 0:
            raise ValueError(f"the variable v{number} is not defined; write the file again")
        return number

    def _leaf(self, letter: str) -> tuple:
        if letter == "v":
            return "attribute", f"{self._variable()}.", 0, self._cursor.line
        finite(text := self._number(letter))
        return "monomial", text, 0, self._cursor.line

    def _piecewise_linear(self) -> tuple:
        """Slopes and breakpoints in turn, and then a variable. The function is 0 at 0."""
        cursor = self._cursor
        numbers = [finite(self._number(cursor.letter())) for _ in range(2 * cursor.integer() - 1)]
        if not numbers or cursor.letter() != "v":
            raise ValueError("a piecewise-linear term needs slopes and a variable; write the file again")
        x, slopes, kinks = Polynomial(self.defined[self._variable()]), numbers[::2], numbers[1::2]
        at_zero = sum(max(-at, 0) * (slopes[k + 1] - slopes[k]) for k, at in enumerate(kinks))
        value = x * slopes[0] + bends(self.arithmetic.table, x, slopes, kinks) - at_zero
        self._pieces += 1
        self.defined[-self._pieces] = value.terms
        return "attribute", f"{-self._pieces}.", 0, cursor.line

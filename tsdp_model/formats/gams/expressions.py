"""GAMS expressions in postfix order, by operator precedence and without recursion.

    sum      = product {("+" | "-") product}
    product  = factor {("*" | "/") factor}
    factor   = {sign} atom {"**" {sign} atom}          in GAMS even ** groups from the left
    atom     = number | name ["." name] | name "(" sum {"," sum} ")" | "(" sum ")"

Large models are almost all terms like 0.5*x1*x2. Such a monomial is one token, and one step.
"""

from ...limits import MAX_DEGREE, SizeError
from ...tuning.formats import MAX_NESTING
from ..text import at_line
from .cursor import NAME, NUMBER, Cursor, token

# A kind, its text, how many operands it takes off the stack, and its line. The kinds are "monomial"
# (2, x or 2*x*y), "attribute" (x.lo), "call" (of the function named), "sign" and "operator".
Step = tuple[str, str, int, int]
Expression = tuple[Step, ...]

_BRACKET, _SUM, _PRODUCT, _SIGN, _POWER, _EXPONENT_SIGN = range(6)
_PRECEDENCE = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "**": _POWER}
_CLOSING = {"(": ")", "[": "]", "{": "}"}


def _operand(factors: int) -> str:
    # A name that something binds more tightly than * is left for a token of its own.
    further = rf"(?:\*{NAME}(?!\s*+(?:\*\*|[.(\[{{]))){{0,{factors - 1}}}"
    return (
        rf"(?P<monomial>(?:{NUMBER}|{NAME}(?!\s*+[.(\[{{])){further})"
        rf"|(?P<sign>[-+])"
        rf"|(?P<bracket>(?:{NAME}\s*+)?[(\[{{])"
        rf"|(?P<attribute>{NAME}\s*+\.\s*+(?:{NAME})?)"
    )


# A token of so many factors needs no check of its degree.
_TERM_START = token(_operand(MAX_DEGREE))
# In a/b*c and a**b*c, b*c is no monomial.
_WITHIN_TERM = token(_operand(1))
_FOLLOWER = token(r"(\*\*|[-+*/,)\]}])")
_DATUM = token(
    rf"(?P<monomial>{NUMBER}|{NAME}(?!\s*+\.))|(?P<sign>[-+])|(?P<attribute>{NAME}\s*+\.\s*+{NAME})"
)


class ExpressionParser:
    """Dijkstra's shunting yard: an operator waits until one that binds no more tightly follows it."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._steps: list[Step] = []
        self._waiting: list[tuple[int, Step]] = []
        # For each open bracket: itself, the function that it calls, the arguments so far, and its line.
        self._brackets: list[tuple[str, str, int, int]] = []

    def expression(self) -> Expression:
        """Read the longest expression at the cursor."""
        starts_term: bool | None = True
        while starts_term is not None:
            self._read_operand(starts_term)
            starts_term = self._read_operator()
        if self._brackets:
            raise self._unreadable()
        self._release(_SUM)
        steps, self._steps = self._steps, []
        return tuple(steps)

    def datum(self) -> Expression:
        """Read a number or a reference with its signs, as stands between slashes in a declaration."""
        signs: list[Step] = []
        while True:
            line, match = self._cursor.line, self._cursor.expect(_DATUM)
            kind, text = str(match.lastgroup), "".join(match[0].split())
            if kind != "sign":
                return ((kind, text, 0, line), *signs)
            signs.append((kind, text, 1, line))

    def _read_operand(self, starts_term: bool) -> None:
        """Read signs and opening brackets, up to and with one operand."""
        cursor = self._cursor
        while True:
            match = cursor.accept(_TERM_START if starts_term else _WITHIN_TERM)
            if match is None:
                raise self._unreadable()
            kind = match.lastgroup or ""
            text, line = match[kind], cursor.line_at(match.start())
            if kind == "monomial":
                self._steps.append((kind, text, 0, line))
                return
            if kind == "attribute":
                if text.rstrip().endswith("."):
                    raise self._unreadable()
                self._steps.append((kind, "".join(text.split()), 0, line))
                return
            if kind == "sign":
                in_exponent = self._waiting and self._waiting[-1][0] >= _POWER
                self._waiting.append((_EXPONENT_SIGN if in_exponent else _SIGN, (kind, text, 1, line)))
            else:
                self._open(text[-1], text[:-1].rstrip(), line)
                starts_term = True

    def _read_operator(self) -> bool | None:
        """Read closing brackets and one operator or comma. Say whether a term starts, or None at the end."""
        cursor = self._cursor
        while match := cursor.accept(_FOLLOWER):
            text = match[1]
            if precedence := _PRECEDENCE.get(text):
                self._release(precedence)
                self._waiting.append((precedence, ("operator", text, 2, cursor.line_at(match.start()))))
                return precedence == _SUM
            if not self._brackets or (text == "," and not self._brackets[-1][1]):
                cursor.position = match.start()
                break
            self._release(_SUM)
            if text == ",":
                opening, function, arguments, line = self._brackets.pop()
                self._brackets.append((opening, function, arguments + 1, line))
                return True
            self._close(text, match.start())
        return None

    def _release(self, precedence: int) -> None:
        """Carry out the waiting operators that bind at least this tightly."""
        waiting = self._waiting
        while waiting and waiting[-1][0] >= precedence:
            self._steps.append(waiting.pop()[1])

    def _open(self, opening: str, function: str, line: int) -> None:
        if len(self._brackets) >= MAX_NESTING:
            problem = f"brackets are nested over {MAX_NESTING} deep; flatten the expression"
            raise at_line(line, SizeError(problem))
        self._brackets.append((opening, function, 1, line))
        self._waiting.append((_BRACKET, ("bracket", opening, 0, line)))

    def _close(self, closing: str, position: int) -> None:
        opening, function, arguments, line = self._brackets.pop()
        if closing != _CLOSING[opening]:
            problem = f"{closing} closes {opening}; write {_CLOSING[opening]}"
            raise at_line(self._cursor.line_at(position), problem)
        self._waiting.pop()
        if function:
            self._steps.append(("call", function, arguments, line))

    def _unreadable(self) -> ValueError:
        return self._cursor.unreadable(self._brackets[-1][0] if self._brackets else None)

"""The JSON of the POEMA database of polynomial optimization problems."""

import difflib
import math
import re
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from ..atoms.monomials import Word
from ..atoms.numbers import Coefficient
from ..atoms.polynomial import Polynomial
from ..limits import MAX_DEGREE, SizeError, count
from ..modeling.relations import Comparison
from ..tuning.formats import MAX_OBJECTS
from .decimals import bits, decimal, require_finite, require_short
from .json_tree import Json, Numeral
from .record import AT_LEAST, AT_MOST, EQUAL, FileProblem, between, file_problem, require_bounds

_SETS = {"=0": EQUAL, "==0": EQUAL, ">=0": AT_LEAST, "<=0": AT_MOST}
_SIGNS = {"inf": 1, "min": 1, "sup": -1, "max": -1}
_KINDS = {"real": "real", "continuous": "real", "integer": "integer", "binary": "binary"}
# The keys that only describe. Any other that is not read might change the problem.
_LABELS = (
    *("name", "title", "label", "id", "uuid", "version", "date", "author", "authors", "license", "tags"),
    *("doc", "description", "comment", "comments", "note", "notes", "remark", "remarks"),
    *("source", "reference", "references", "url"),
)
_NUMERAL = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.ASCII)
_INFINITY = re.compile(r"[-+]?inf(inity)?")
_REAL_TYPE = re.compile(r"(big|u)?(int|float|rational|real|double)")


def parse_poema(text: str) -> FileProblem:
    root = Json.parse(text)
    fields = root.members("a POEMA problem")
    if "type" in fields and _word(fields["type"]) != "polynomial":
        raise fields["type"].error('only problems whose "type" is "polynomial" can be read')
    _require_known(fields, "type", "variables", "nvar", "vartypes", "objective", "constraints")
    variables = _variables(root, fields)
    stated = {key: field for key, field in fields.items() if field.value is not None}
    constraints = []
    for constraint in stated["constraints"].items('"constraints"') if "constraints" in stated else ():
        parts = _parts(constraint, "a constraint", "set", "polynomial")
        polynomial = _polynomial(parts["polynomial"], len(variables))
        constraints += between(polynomial, *_range(parts["set"]))
    objective, sign = Polynomial({}), 1
    if "objective" in stated:
        objective, sign = _objective(stated["objective"], len(variables))
    kinds = _kinds(stated["vartypes"], len(variables)) if "vartypes" in stated else []
    binaries = [Polynomial.variable(i) for i, kind in enumerate(kinds) if kind == "binary"]
    constraints += [Comparison(b * b, "==", b) for b in binaries]
    integers = [i for i, kind in enumerate(kinds) if kind == "integer"]
    for i in integers:
        variables[i] = sp.Symbol(variables[i].name, integer=True)
    return file_problem(variables, objective, sign, constraints, integers)


def _parts(field: Json, what: str, *keys: str) -> dict[str, Json]:
    """The members of an object that has these keys, and otherwise only labels."""
    parts = field.members(what, *keys)
    _require_known(parts, *keys)
    return parts


def _require_known(fields: dict[str, Json], *keys: str) -> None:
    for key, field in fields.items():
        if key in keys or key in _LABELS:
            continue
        absent = [name for name in keys if name not in fields]
        for meant in difflib.get_close_matches(key, absent):
            raise field.error(f'"{key}" is not a POEMA key; write "{meant}"')
        raise field.error(
            f'the key "{key}" is not known here, and may change the problem; remove it, or move it into "doc"'
        )


def _kinds(field: Json, size: int) -> list[str]:
    listed = field.items('"vartypes"')
    if len(listed) != size:
        raise field.error(f'"vartypes" has {len(listed)} entries for {size} variables; give one for each')
    for entry in listed:
        if _word(entry) not in _KINDS:
            raise entry.error('an entry of "vartypes" must be "real", "integer" or "binary"')
    return [_KINDS[_word(entry)] for entry in listed]


def _variables(root: Json, fields: dict[str, Json]) -> list[sp.Symbol]:
    size = _whole(fields["nvar"], '"nvar"', 0) if "nvar" in fields else None
    listed = fields["variables"].items('"variables"') if "variables" in fields else None
    if listed is not None and size is not None and size != len(listed):
        raise fields["nvar"].error(f'"nvar" is {count(size)} but {len(listed)} are named; make them agree')
    size = size if listed is None else len(listed)
    if size is None:
        raise root.error('a POEMA problem needs "variables" or "nvar"; add one')
    if size > MAX_OBJECTS:
        raise root.error(SizeError(f"there are {count(size)} variables; the limit is {MAX_OBJECTS:,}"))
    if listed is None:
        return [sp.Symbol(f"x{i + 1}") for i in range(size)]
    symbols: dict[str, sp.Symbol] = {}
    for name in listed:
        if type(name.value) is not str or not name.value.strip():
            raise name.error('a variable must be a name in quotes, such as "x"')
        if name.value in symbols:
            raise name.error(f"two variables are named {name.value}; rename one")
        symbols[name.value] = sp.Symbol(name.value)
    return list(symbols.values())


def _objective(field: Json, size: int) -> tuple[Polynomial, int]:
    parts = _parts(field, "the objective", "set", "polynomial")
    sign = _SIGNS.get(_word(parts["set"]))
    if sign is None:
        raise parts["set"].error('the "set" of the objective must be "inf" or "sup"')
    return _polynomial(parts["polynomial"], size), sign


def _range(field: Json) -> tuple[Coefficient, Coefficient]:
    word = _word(field)
    if word in _SETS:
        return _SETS[word]
    if word.startswith("[") and word.endswith("]"):
        ends = [replace(field, value=end) for end in word[1:-1].split(",")]
    else:
        ends = field.items("an interval") if isinstance(field.value, list) else []
    if len(ends) != 2:
        raise field.error('the "set" of a constraint must be "=0", ">=0", "<=0" or an interval [a, b]')
    lower, upper = _end(ends[0], -math.inf), _end(ends[1], math.inf)
    try:
        require_bounds(lower, upper)
    except ValueError as error:
        raise field.error(error) from None
    return lower, upper


def _end(field: Json, absent: float) -> Coefficient:
    # Julia, which writes these files, writes an infinity as null.
    if field.value is None:
        return absent
    return float(_word(field)) if _INFINITY.fullmatch(_word(field)) else _number(field, "an interval's end")


def _polynomial(field: Json, size: int) -> Polynomial:
    parts = field.members("a polynomial", "terms")
    _require_known(parts, "terms", "coeftype")
    if "coeftype" in parts and not _REAL_TYPE.match(_word(parts["coeftype"])):
        raise parts["coeftype"].error('"coeftype" must be a real type, such as "Int64" or "Float64"')
    terms: dict[Word, Coefficient] = {}
    for term in parts["terms"].items('"terms"'):
        word, value = _term(term, size)
        terms[word] = terms[word] + value if word in terms else value
        try:
            require_short(bits(terms[word]))
            require_finite(terms[word])
        except ValueError as error:
            raise term.error(error) from None
    return Polynomial(terms)


def _term(field: Json, size: int) -> tuple[Word, Coefficient]:
    parts = field.items("a term")
    if not 1 <= len(parts) <= 3:
        raise field.error("a term must be [c], [c, exponents] or [c, exponents, indices]")
    exponents = [_whole(e, "an exponent", 0) for part in parts[1:2] for e in part.items("the exponents")]
    indices = list(range(1, len(exponents) + 1))
    if len(parts) == 3:
        indices = [_whole(i, "a variable's index", 1) for i in parts[2].items("the indices")]
    if len(indices) != len(exponents):
        raise field.error(f"a term has {len(exponents)} exponents but {len(indices)} indices; give one each")
    if max(indices, default=0) > size:
        raise field.error(f"a term uses variable {count(max(indices))}, but there are only {size}")
    if sum(exponents) > MAX_DEGREE:
        raise field.error(SizeError(f"a term has degree {count(sum(exponents))}; the limit is {MAX_DEGREE}"))
    word = sorted(i - 1 for i, exponent in zip(indices, exponents, strict=True) for _ in range(exponent))
    return tuple(word), _coefficient(parts[0])


def _coefficient(field: Json) -> Coefficient:
    if not field.is_object:
        return _number(field, "a coefficient")
    parts = _parts(field, "a rational coefficient", "num", "den")
    return Fraction(_number(parts["num"], '"num"'), _whole(parts["den"], '"den"', 1))


def _number(field: Json, what: str) -> int | Fraction:
    numeral = field.value if isinstance(field.value, Numeral) else _word(field)
    if not _NUMERAL.fullmatch(numeral.lower()) or (type(field.value) is str and " " in field.value.strip()):
        raise field.error(f"{what} must be a finite real number")
    try:
        return decimal(numeral)
    except ValueError as error:
        raise field.error(error) from None


def _whole(field: Json, what: str, least: int) -> int:
    value = _number(field, what)
    if not isinstance(value, int) or value < least:
        raise field.error(f"{what} must be a whole number from {least} up, not {field.value}")
    return value


def _word(field: Json) -> str:
    """A string without regard to case or blanks, and "" for any other value."""
    return field.value.replace(" ", "").lower() if isinstance(field.value, str) else ""

"""What an exact proof claims, in print. No number is rounded, and no name can pass for an expression."""

from collections.abc import Sequence

import sympy as sp

from ..atoms.polynomial import Polynomial
from ..modeling.functions import FUNCTIONS
from ..modeling.printing import ExactPrinter, Printer
from ..proving.claim import conditions_of, is_contradiction
from ..proving.verifiers.identities import Proof
from ..tuning.lifting import MAX_NAME
from .original import Original

Rows = list[tuple[str, str]]


def claim_rows(
    variables: Sequence[sp.Expr],
    proof: Proof,
    integers: frozenset[int],
    original: Original | None,
    latex: bool,
    is_whole: bool,
) -> Rows:
    """About the original problem if there is one, and otherwise about the proof's operators variables."""
    stated, labels = proof, list[str]()
    if original:
        variables, stated, integers = original.variables, original._proof.statement, original._proof.integers
    functions = [function.printed for function in FUNCTIONS.primitives.values()]
    printer = ExactPrinter(variables, latex, labels, is_whole, functions)
    about_terms = _term_rows(original, printer, labels) if original else []
    rows = _variable_rows(printer, stated, integers)
    rows.append(("f", printer.polynomial(Polynomial(stated.objective))))
    rows += printer.conditions("constraints", conditions_of(stated))
    bound, rough = printer.number(proof.bound), Printer((), latex).number(proof.bound)
    if rough != bound:
        bound += printer.words(" (about ") + rough + printer.words(")")
    return [*rows, *about_terms, ("bound", bound), ("claim", printer.words(_sentence(proof)))]


def _sentence(proof: Proof) -> str:
    if is_contradiction(proof):
        return "no point meets the constraints"
    if proof.side:
        return f"f is z'Pz, and {'P - bound I' if proof.sign > 0 else 'bound I - P'} is PSD on the set"
    if proof.operators and proof.operators.scopes:
        side = "least" if proof.sign > 0 else "most"
        return f"the mean of f is at {side} the bound in each state that meets the constraints"
    if proof.operators:
        return f"f has no eigenvalue {'below' if proof.sign > 0 else 'above'} the bound on the set"
    return f"f is at {'least' if proof.sign > 0 else 'most'} the bound on the set"


def _variable_rows(printer: ExactPrinter, proof: Proof, integers: frozenset[int]) -> Rows:
    kinds: dict[str, list[str]] = {}
    for i in range(len(printer.variables)):
        kinds.setdefault("integer" if i in integers else _kind(proof, i), []).append(printer.name(i))
    rows = [(kind, printer.joined(names, "variables")) for kind, names in kinds.items()]
    if any(printer.is_quoted(i) for i in range(len(printer.variables))):
        note = "a name in quotes is one variable, and means nothing beyond what the constraints say"
        rows.append(("names", printer.words(note)))
    return rows


def _kind(proof: Proof, i: int) -> str:
    operators = proof.operators
    if operators is None:
        return "z" if i >= proof.size - proof.side else "real"
    if i == operators.imaginary:
        return "imaginary unit"
    if i in operators.central:
        return "real" if operators.partners[i] == i else "complex"
    kinds = {"Pauli matrices": operators.spins, "fermions": operators.fermions, "bosons": operators.bosons}
    for kind, sites in kinds.items():
        if any(i in site for site in sites):
            return kind
    return "Hermitian" if operators.partners[i] == i else "operators"


def _term_rows(original: Original, printer: ExactPrinter, labels: list[str]) -> Rows:
    """Add each term's text to `labels`. A long one gets a number, as terms that share terms would double."""
    definitions, domain = list[str](), list[str]()
    for term in original._terms:
        function = term.function
        text = function.text(term, printer)
        if len(text) > MAX_NAME * (4 if printer.latex else 1):
            labels.append(printer.words(f"[term {len(definitions) + 1}]"))
            definitions.append(f"{labels[-1]} = {text}")
        else:
            labels.append(text if function.is_closed(term, printer.latex) else printer.bracketed(text))
        if (denominator := function.nonzero(term)) is not None:
            relation = r"\ne" if printer.latex else "!="
            domain.append(f"{printer.polynomial(denominator)} {relation} 0")
        if (base := function.nonnegative(term)) is not None:
            relation = r"\ge" if printer.latex else ">="
            domain.append(f"{printer.polynomial(base)} {relation} 0")
    domain = list(dict.fromkeys(domain))
    rows = printer.listed("defined where", domain, len(domain))
    return rows + printer.listed("terms", definitions, len(definitions))

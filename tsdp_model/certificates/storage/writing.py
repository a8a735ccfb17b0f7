"""Certificates of either kind as the content of a file."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from ...atoms import monomials
from ...atoms.chebyshev import Chebyshev
from ...atoms.monomials import Word
from ...atoms.numbers import Coefficient, is_exact
from ...coordinates.change import Frame
from ...files import write_atomically
from ...lowering.identity import GramTerm, split_pairs
from ...modeling.bases import NAMES
from ...proving.claim import Claim
from ...proving.verifiers.identities import HOLE, Gram, Proof, Terms
from ...proving.verifiers.liftings import Function
from ...proving.verifiers.liftings import Step as LiftingStep
from ...proving.verifiers.trees import Step, TreeProof
from ..original import Original
from . import symbols
from .envelope import seal
from .kinds import read_any
from .steps import INDICES, LISTS, POLYNOMIALS


def save_proof(
    path: str | os.PathLike[str], variables: Sequence[sp.Expr], proof: Proof, original: Original | None = None
) -> None:
    _save(path, {"kind": "exact", **_content(variables, proof)}, original)


def save_tree(
    path: str | os.PathLike[str],
    variables: Sequence[sp.Expr],
    tree: TreeProof,
    original: Original | None = None,
) -> None:
    cases: dict[str, Any] = {"integers": sorted(tree.integers), "steps": list(map(_step, tree.steps))}
    if tree.graphs:
        cases["graphs"] = [
            [kind, value, argument, number_content(a)] for kind, value, argument, a in tree.graphs
        ]
    _save(path, {"kind": "tree", **_content(variables, tree.statement), **cases}, original)


def _lifting(original: Original) -> dict[str, Any]:
    proof = original._proof
    stated = _content(original.variables, proof.statement)
    return {
        "variables": stated["variables"],
        "terms": list(map(function_content, proof.terms)),
        "objective": stated["objective"],
        "constraints": stated["constraints"],
        "integers": sorted(proof.integers),
        "steps": list(map(_step, proof.steps)),
    }


def function_content(term: Function) -> dict[str, Any]:
    arguments = list(map(polynomial_content, term.arguments))
    return {"kind": term.kind, "arguments": arguments, "exponent": number_content(term.exponent)}


def _step(step: Step | LiftingStep) -> list[Any]:
    """Its name, and then its fields in their order."""
    return [type(step).__name__.lower(), *map(_field, step._fields, step)]


def _field(name: str, value: Any) -> Any:
    if name in LISTS:
        return [_field(name[:-1], item) for item in value]
    if name == "product":
        weight, factors = value
        return [number_content(weight), *map(_factor, factors)]
    if name == "arm":
        return [number_content(value[0]), polynomial_content(value[1])]
    if name == "proof":
        return _identity(value)
    if name == "side":
        return value
    if name in INDICES:
        return int(value)
    return polynomial_content(value) if name in POLYNOMIALS else number_content(value)


def _factor(factor: int | tuple[str, Terms]) -> int | list[Any]:
    """The number of a fact, or a polynomial with its kind."""
    if isinstance(factor, int):
        return factor
    kind, polynomial = factor
    return [kind, polynomial_content(polynomial)]


def save_claim(
    path: str | os.PathLike[str], claim: Claim, frame: Frame | None = None, original: Original | None = None
) -> None:
    """With a frame, the terms are in its variables and its Chebyshev basis."""
    grams, multiples = [], []
    for term in split_pairs(claim.terms):
        if isinstance(term, GramTerm):
            basis = monomials.to_words(term.basis.monomials)
            grams.append(Gram(term.constraint, basis, term.rows.tolist(), term.tensor.tolist()))
        else:
            words = monomials.to_words(term.monomials)
            multiples.append((term.constraint, dict(zip(words, term.coefficients.tolist(), strict=True))))
    # A claim is stored as a proof is, with floats among its numbers.
    problem: Any = (
        (claim.target * claim.sign).terms,
        [(c.written.terms, c.is_equality) for c in claim.conditions],
        claim.sign * float(claim.gamma),
    )
    objective, constraints, bound = problem
    numbered = ((k, c.matrix) for k, c in enumerate(claim.conditions, 1) if c.matrix)
    matrices: Any = {k: [[entry.terms for entry in row] for row in G.rows] for k, G in numbered}
    stored = Proof(
        len(claim.variables),
        objective,
        constraints,
        bound,
        grams,
        multiples,
        claim.sign,
        claim.side,
        matrices,
        claim.operators,
    )
    extra: dict[str, Any] = {"check": claim.check, "derived": claim.derived}
    if frame is not None and isinstance(frame.algebra, Chebyshev):
        lines = enumerate(zip(frame.centres, frame.widths, strict=True))
        extra["frame"] = [
            {
                "centre": number_content(c),
                "width": number_content(w),
                "basis": NAMES[i in frame.algebra.indices],
            }
            for i, (c, w) in lines
        ]
    _save(path, {"kind": "floating", **extra, **_content(claim.variables, stored)}, original)


def _save(path: str | os.PathLike[str], content: dict[str, Any], original: Original | None) -> None:
    if original:
        content = {**content, "lifting": _lifting(original)}
    try:
        read_any(content)
    except ValueError as error:
        raise type(error)(
            f"this certificate is not saved, as it could not be loaded again: {error}"
        ) from None
    write_atomically(path, seal(content))


def _content(variables: Sequence[sp.Expr], proof: Proof) -> dict[str, Any]:
    return {"variables": [symbols.encode(variable) for variable in variables], **_identity(proof)}


def _identity(proof: Proof) -> dict[str, Any]:
    return {
        "sense": "minimize" if proof.sign > 0 else "maximize",
        "objective": polynomial_content(proof.objective),
        "matrix_order": proof.side,
        "constraints": [_constraint(proof, number) for number in range(1, len(proof.constraints) + 1)],
        "bound": number_content(proof.bound),
        "squares": [
            {
                "constraint": int(gram.constraint),
                "basis": [list(word) for word in gram.basis],
                "rows": list(gram.rows),
                "slices": [[list(map(number_content, row)) for row in part] for part in gram.slices],
            }
            for gram in proof.grams
        ],
        "multiples": [
            {"constraint": int(k), "polynomial": polynomial_content(q)} for k, q in proof.multiples
        ],
    }


def _constraint(proof: Proof, number: int) -> dict[str, Any]:
    if rows := proof.matrices.get(number):
        return {
            "relation": "psd",
            "rows": [list(map(polynomial_content, row[a:])) for a, row in enumerate(rows)],
        }
    g, is_equality = proof.constraints[number - 1]
    if proof.operators and number in proof.operators.rules:
        return {"relation": "rule", "polynomial": polynomial_content(g)}
    relation = "=" if is_equality else ">="
    if proof.operators and number in proof.operators.scopes:
        relation = f"{proof.operators.scopes[number]} {relation}"
    return {"relation": relation, "polynomial": polynomial_content(g)}


def polynomial_content(terms: Mapping[Word, Coefficient]) -> list[Any]:
    return [
        [["hole" if i == HOLE else int(i) for i in word], number_content(value)]
        for word, value in terms.items()
    ]


def number_content(value: Coefficient) -> str:
    from flint import fmpq  # Python's own int refuses to print many digits

    return str(fmpq(*value.as_integer_ratio())) if is_exact(value) else repr(float(value))

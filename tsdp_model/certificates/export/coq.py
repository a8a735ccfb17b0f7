"""Theorems for Coq, about the real numbers of its standard library."""

from collections.abc import Sequence
from typing import ClassVar

import sympy as sp

from ...atoms.flint_polynomials import Poly, primitive
from ...proving.elaboration.theorem import Integer, Theorem
from ...proving.verifiers.identities import Terms
from ...proving.verifiers.liftings import Function
from .data import Data, Syntax
from .statements import Notation, Sides, difference, ratio, safe_names

_SYNTAX = Syntax(
    first=1,
    separator="; ",
    integer="({})%Z",
    natural="{}",
    fact="({}, expr {})",
    definition="Definition {} : {} :=\n  {}.",
    lemma="Lemma {name}_checked : proves {given} {proof} {sign} (expr {terms}) = true.\n"
    "Proof. vm_cast_no_check (eq_refl true). Qed.\n"
    "Definition {name} : lemma := lemma_of _ _ _ _ {name}_checked.",
    types={"word": "list positive", "terms": "terms", "facts": "list fact", "proof": "proof"},
)
_BRIDGES = {">=": "ge", "<=": "le", ">": "gt", "<": "gt", "==": "eq", "!=": "ne"}


class _Coq(Notation):
    SENSES: ClassVar = {">=": ">=", "<=": "<=", ">": ">", "<": "<", "==": "=", "!=": "<>"}

    def cast(self, integer: str) -> str:
        return f"(IZR {integer})"

    def typed(self, text: str, beside: Sequence[Terms] = ()) -> str:
        return text

    def function(self, term: Function, arguments: Sequence[str]) -> str | None:
        if term.kind in ("power", "odd_root"):
            return f"(sqrt {arguments[0]})" if term.exponent.denominator == 2 else None
        return f"(R{term.kind} {' '.join(arguments)})"

    def for_all(self, names: Sequence[str], body: str) -> str:
        return f"forall {' '.join(names)} : R, {body}"


def theorem_text(name: str, variables: Sequence[sp.Expr], theorem: Theorem) -> str:
    data = Data(theorem, _SYNTAX, "data")
    names = safe_names(variables)
    core, user = _Coq(theorem, None), _Coq(theorem, names)
    plain = " ".join(core.labels[i] for i in core.plain)
    binders = f"({plain} : R)" * bool(plain)
    lemmas = []

    def bridge(label: str, sides: Sides, p: Poly) -> str:
        j, k = ratio(p)
        identity = f"{j} * ({core.as_the_checker_has_it(primitive(p))}) = {k} * {difference(sides)}"
        lemmas.append(f"Lemma {name}_{label} {binders} :\n  {identity}.\nProof. field. Qed.")
        return f"(Tsdp.{_BRIDGES[sides[1]]}_iff {j} {k} _ _ _ ({name}_{label} {plain}))"

    hypotheses, proofs, arguments = [], [], []
    for k, fact in enumerate(data.given):
        if isinstance(source := theorem.sources[fact.reason.number], Integer):
            hypotheses.append(f"(given{k} : exists n, {core.labels[source.variable]} = IZR n)")
            proofs.append(f"(Tsdp.whole_variable _ given{k})")
            arguments.append(f"(ex_intro _ {names[source.variable]} eq_refl)")
            continue
        hypotheses.append(f"(given{k} : {core.relation(core.given(fact))})")
        proofs.append(f"(proj2 {bridge(f'given{k}', core.given(fact), fact.p)} given{k})")
        reason, place, count = user.reason(fact)
        for projection in ["proj2"] * place + ["proj1"] * (place < count - 1):
            reason = f"({projection} {reason})"
        arguments.append(reason)
    claim, goal = theorem.inequality.claim, theorem.checker.claim[0]
    last = bridge("goal", core.sides(claim), goal)
    values = "; ".join(core.labels[i] if i in core.plain else "0" for i in range(len(core.labels)))
    lines = [
        f"Module {name}_proof.",
        "Import Tsdp.",
        "Local Open Scope positive_scope.",
        *data.declarations,
        f"End {name}_proof.",
        *lemmas,
        "\n  ".join([f"Lemma {name}_core {binders}", *hypotheses, f": {core.relation(core.sides(claim))}."]),
        "Proof.",
        f"  refine (proj1 {last} (Tsdp.valid {name}_proof.data [{values}] _)).",
        *(f"  constructor. exact {proof}." for proof in proofs),
        "  constructor.",
        "Qed.\n",
    ]
    reals = " ".join(
        [
            *(own for i, own in enumerate(names) if i not in theorem.wholes),
            *(user.labels[i] for i in user.roots),
        ]
    )
    wholes = " ".join(names[i] for i in theorem.wholes)
    head = f"Theorem {name}" + f" ({wholes} : BinNums.Z)" * bool(wholes) + f" ({reals} : R)" * bool(reals)
    stated = [f"({label} : {text})" for label, text in user.hypotheses()]
    lines += [
        "\n  ".join([head, *stated, f": {user.relation(user.sides(claim))}."]),
        f"Proof. exact ({name}_core "
        + " ".join([*(user.labels[i] for i in user.plain), *arguments])
        + "). Qed.",
        f"\nPrint Assumptions {name}.\n",
    ]
    return "\n".join(lines)

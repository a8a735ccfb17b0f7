"""Theorems for Lean 4, over any ordered field. The file needs no library."""

from collections.abc import Sequence
from typing import ClassVar

import sympy as sp

from ...atoms.flint_polynomials import Poly, primitive
from ...proving.elaboration.theorem import Integer, Theorem
from ...proving.verifiers.identities import Terms
from ...proving.verifiers.liftings import Function
from .data import Data, Syntax
from .statements import Notation, Sides, difference, ratio, safe_names

PREAMBLE = """
variable {K : Type} [Field K] [LE K] [LT K] [Std.LawfulOrderLT K] [Std.IsLinearOrder K] [OrderedRing K]
attribute [local instance] Ring.intCast
"""
_SYNTAX = Syntax(
    first=0,
    separator=", ",
    integer="({})",
    natural="(nat_lit {})",
    fact="(.{}, {})",
    definition="noncomputable def {} : {} :=\n  {}",
    lemma="theorem {name}_checked : proves {given} {proof} .{sign} {terms} = true := by decide +kernel\n"
    "noncomputable def {name} : Lemma := .of _ _ _ _ {name}_checked",
    types={"word": "List Nat", "terms": "Terms", "facts": "List (Sign × Terms)", "proof": "Proof"},
)
_BRIDGES = {">=": "ge", "<=": "ge", ">": "gt", "<": "gt", "==": "eq", "!=": "ne"}


class _Lean(Notation):
    SENSES: ClassVar = {">=": "≥", "<=": "≤", ">": ">", "<": "<", "==": "=", "!=": "≠"}

    def cast(self, integer: str) -> str:
        return f"({integer} : K)"

    def typed(self, text: str, beside: Sequence[Terms] = ()) -> str:
        has_variable = any(i in self.plain for p in beside for word in p for i in word)
        return text if has_variable else f"({text} : K)"

    def function(self, term: Function, arguments: Sequence[str]) -> str | None:
        if term.kind in ("power", "odd_root"):
            return None
        operands = " ".join([self.typed(arguments[0], term.arguments), *arguments[1:]])
        return f"(Tsdp.{term.kind} {operands})"

    def for_all(self, names: Sequence[str], body: str) -> str:
        return f"∀ {' '.join(names)} : K, {body}"


def theorem_text(name: str, variables: Sequence[sp.Expr], theorem: Theorem) -> str:
    data = Data(theorem, _SYNTAX, f"{name}_data")
    names = safe_names(variables)
    core, user = _Lean(theorem, None), _Lean(theorem, names)
    plain = " ".join(core.labels[i] for i in core.plain)
    binders = f"({plain} : K)" * bool(plain)
    lines = ["section", "open Tsdp Tsdp.Proof Tsdp.Terms", *data.declarations]

    def bridge(label: str, sides: Sides, p: Poly) -> str:
        j, k = ratio(p)
        identity = f"{j} * ({core.as_the_checker_has_it(primitive(p))}) = {k} * {difference(sides)}"
        lines.append(f"theorem {name}_{label} {binders} :\n    {identity} := by grobner")
        return f"({_BRIDGES[sides[1]]}_iff {j} {k} rfl ({name}_{label} (K := K) {plain}))"

    hypotheses, proofs, arguments = [], [], []
    for k, fact in enumerate(data.given):
        if isinstance(source := theorem.sources[fact.reason.number], Integer):
            hypotheses.append(f"(given{k} : ∃ n : Int, {core.labels[source.variable]} = n)")
            proofs.append(f"whole_variable given{k}")
            arguments.append(f"⟨{names[source.variable]}, rfl⟩")
            continue
        hypotheses.append(f"(given{k} : {core.relation(core.given(fact))})")
        proofs.append(f"{bridge(f'given{k}', core.given(fact), fact.p)}.mpr given{k}")
        reason, place, count = user.reason(fact)
        arguments.append(reason + ".2" * place + ".1" * (place < count - 1))
    claim, goal = theorem.inequality.claim, theorem.checker.claim[0]
    last = bridge("goal", core.sides(claim), goal)
    values = _tree([core.labels[i] if i in core.plain else "0" for i in range(len(core.labels))] or ["0"], 0)
    lines += [
        "\n    ".join(
            [f"theorem {name}_core {binders}", *hypotheses, f": {core.relation(core.sides(claim))} :="]
        ),
        f"  {last}.mp ({name}_data.valid K {values}",
        "    ⟨" + ",\n     ".join([*proofs, "trivial"]) + "⟩)" if proofs else "    trivial)",
        "end\n",
    ]
    reals = " ".join(
        [
            *(own for i, own in enumerate(names) if i not in theorem.wholes),
            *(user.labels[i] for i in user.roots),
        ]
    )
    wholes = " ".join(names[i] for i in theorem.wholes)
    head = f"theorem {name}" + f" ({wholes} : Int)" * bool(wholes) + f" ({reals} : K)" * bool(reals)
    stated = [f"({label} : {text})" for label, text in user.hypotheses()]
    lines += [
        "\n    ".join([head, *stated, f": {user.relation(user.sides(claim))} :="]),
        f"  {name}_core (K := K) " + " ".join([*(user.labels[i] for i in user.plain), *arguments]),
        f"\n#print axioms {name}\n",
    ]
    return "\n".join(lines)


def _tree(labels: Sequence[str], first: int) -> str:
    """The values of the variables from the first on, as Lean's `RArray`."""
    if len(labels) == 1:
        return f"(.leaf {labels[0]})"
    middle = len(labels) // 2
    return (
        f"(.branch {first + middle} {_tree(labels[:middle], first)} {_tree(labels[middle:], first + middle)})"
    )

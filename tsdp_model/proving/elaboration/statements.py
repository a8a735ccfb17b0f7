"""The theorem of each kind of exact proof, with its deduction."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial

from ..deduction import Fact, conclusion_of
from ..verifiers import liftings
from ..verifiers.identities import Proof, Terms, unit
from ..verifiers.inequalities import KINDS, Inequality, InequalityProof, Relation
from ..verifiers.liftings import Function, LiftingProof
from ..verifiers.trees import TreeProof, added
from .identities import Premises, from_identity
from .liftings import LiftingElaboration
from .theorem import CannotExport, Theorem
from .trees import from_tree


def inequality_theorem(proof: InequalityProof) -> Theorem:
    theorem = Theorem(proof.inequality)
    theorem.conclusion = conclusion_of(proof.steps, theorem.checker, theorem.facts)
    return theorem


def bound_theorem(proof: Proof | TreeProof, lifting: LiftingProof | None) -> Theorem:
    """About the user's own problem, if that was lifted."""
    inner: Callable[[Premises], Fact]
    if isinstance(proof, TreeProof):
        lifted, integers, inner = proof.statement, proof.integers, partial(from_tree, proof)
    else:
        lifted, integers, inner = proof, frozenset(), partial(from_identity, proof)
    if lifted.operators:
        raise CannotExport("operators or complex variables")
    stated, integers = (lifting.statement, lifting.integers) if lifting else (lifted, integers)
    terms = _Terms(stated.size, lifting.terms if lifting else ())
    numbered = list(enumerate(stated.constraints, 1))
    hypotheses = [
        Relation(terms.renamed(g), "==" if is_equality else ">=", {})
        for k, (g, is_equality) in numbered
        if k not in stated.matrices
    ]
    bound = {
        word: lifted.bound * value for word, value in unit(stated.size, stated.side).items() if lifted.bound
    }
    claim = Relation(terms.renamed(stated.objective), ">=" if lifted.sign > 0 else "<=", bound)
    matrices = [[list(map(terms.renamed, row)) for row in rows] for rows in stated.matrices.values()]
    spare = (
        sum(isinstance(step, liftings.Invert | liftings.Extreme) for step in lifting.steps) if lifting else 0
    )
    theorem = Theorem(Inequality(terms.size, terms.simple, hypotheses, claim), integers, matrices, spare)
    scalars, forms = iter(theorem.facts), list(stated.matrices)
    constraints = [theorem.form(forms.index(k)) if k in forms else next(scalars) for k, _ in numbered]
    variables = [theorem.checker.read({(i,): 1}) for i in terms.numbers]
    premises = Premises(theorem.checker.context.constant(0), variables, constraints, theorem.wholes)
    if lifting is None:
        theorem.conclusion = inner(premises)
    else:
        case = LiftingElaboration(lifting, lifted, theorem, terms.parts, inner)
        case.start(premises, theorem.checker.claim[0])
        theorem.conclusion = case.conclusion(iter(lifting.steps))
    return theorem


class _Terms:
    """A lifting's terms as `simple` ones: a power is a bracket around one of a root, and extremes are of two.

    `numbers` has the new variable for each old one, and `parts` has, for each term, the new ones with facts.
    """

    def __init__(self, count: int, terms: Sequence[Function]) -> None:
        self.size = count - len(terms)
        self.simple: list[Function] = []
        self.numbers = list(range(self.size))
        self.parts: Mapping[int, list[int]] = {i: [] for i in range(self.size, count)}
        for term in terms:
            if term.kind not in KINDS:
                raise CannotExport(f"the function {term.kind}")
            self.numbers.append(self._added(term))

    def renamed(self, p: Terms) -> Terms:
        return added((tuple(self.numbers[i] for i in word), value) for word, value in p.items())

    def _new(self, kind: str, *arguments: Terms, degree: int = 1) -> int:
        self.simple.append(Function(kind, arguments, Fraction(1, degree)))
        number = self.size + len(self.simple) - 1
        if kind != "power" or degree > 1:
            self.parts[len(self.numbers)].append(number)
        return number

    def _added(self, term: Function) -> int:
        first, *others = map(self.renamed, term.arguments)
        if term.kind in ("max", "min"):
            for other in others:
                first = {(self._new(term.kind, first, other),): 1}
            return next(iter(first))[0] if others else self._new("power", first)
        number = self._new(term.kind, first, *others, degree=term.exponent.denominator)
        return (
            number
            if term.exponent.numerator == 1
            else self._new("power", {(number,) * term.exponent.numerator: 1})
        )

"""When the least eigenvalue of an oscillator belongs to a ground state in which every mean is finite.

Squares alone leave a gap in unbounded operators at every level: they bound p² + x² + x⁴ by 1.18, and not by
1.39. The conditions of a ground state close it, but only an operator that has one may be given them. That of
p² has none, and they would show it to be infeasible.

Give each position and momentum the weight 1/d, where d is its highest pure power in H. If no term weighs more
than 1, and H stays bounded below without a share of those powers, H is quasi-elliptic: far coherent states
show that its terms of weight 1, a matrix in the spins and fermions, are at least that share. Its spectrum is
then discrete, and its eigenvectors are Schwartz functions.

This is about Schrödinger's operators, and bosons in Fock space. The commutators alone allow others as well.
"""

from dataclasses import replace
from fractions import Fraction

from ...atoms.monomials import Word
from ...atoms.polynomial import Polynomial
from ...atoms.words import Words
from ...modeling.problem import Problem

# The share of the pure powers that H must be able to do without.
SPARED_SHARE = Fraction(1, 1000)


def weakened(problem: Problem) -> Problem | None:
    """The problem whose finite bound would show that there is such a state, or None."""
    H, algebra = problem.objective, problem.objective.algebra
    assert isinstance(algebra, Words)
    letters = _canonical_letters(algebra)
    if not letters or not all(condition.is_void for condition in problem.conditions):
        return None
    powers: dict[int, Word] = {}
    for i in letters:
        pure = (word for word in H.terms if word and word == _pure_power(algebra, i, len(word) // 2))
        if not (longest := max(pure, key=len, default=())):
            return None
        powers[i] = longest
    if any(sum(Fraction(1, len(powers[i])) for i in word if i in powers) > 1 for word in H.terms):
        return None
    spared = {word: SPARED_SHARE * max(H.terms[word], -H.terms[word]) for word in powers.values()}
    return replace(problem, objective=H - Polynomial(spared, algebra))


def _pure_power(algebra: Words, i: int, half: int) -> Word:
    """The word of (xᵏ)*·xᵏ, with the creation operators on the left."""
    pair = (i, algebra.partners[i])
    return (max(pair),) * half + (min(pair),) * half


def _canonical_letters(algebra: Words) -> set[int]:
    """Those of the pairs whose commutators are numbers, if all others are spins and fermions."""
    rules, letters = algebra.rules, set[int]()
    for y, x in rules.canonical:
        if {algebra.partners[y], algebra.partners[x]} == {y, x}:
            letters |= {y, x}
    finite = rules.carried - {i for mode in rules.bosons for i in mode}
    everything = [i for i in range(rules.size) if i != rules.imaginary]
    others = {i for i in everything if i not in letters}
    # Each letter of a pair commutes with all but the two of that pair.
    commuting = (rules.signs[sorted(letters)][:, everything] == 1).sum(axis=1)
    is_paired = (commuting == len(everything) - 2).all() and not any(y in letters for y, _ in rules.merged)
    return letters if others <= finite and is_paired else set()

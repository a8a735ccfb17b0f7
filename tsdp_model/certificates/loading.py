"""Certificates from files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from ..limits import SizeError
from ..proving.claim import Claim
from ..proving.verifiers.trees import TreeProof
from .certificate import Certificate
from .exact import ExactCertificate, ExactProof
from .exact_inequality import ExactInequality
from .exact_tree import ExactTree
from .storage import inequalities
from .storage.envelope import unseal
from .storage.kinds import read_any


def load_certificate(
    path: str | os.PathLike[str],
) -> Certificate | ExactCertificate | ExactTree | ExactInequality:
    """The certificate that `save` wrote, of the kind that it was.

    A damaged file raises `ValueError`. A forger can mend the checksum, so before trusting a file from
    elsewhere, call `verify()` on an exact certificate or `exact()` on a floating-point one.
    """
    with _naming(path):
        content = unseal(path)
        if content.get("kind") == inequalities.KIND:
            return ExactInequality(*inequalities.read_inequality(content))
        stored = read_any(content)
    if isinstance(stored[0], Claim):
        return Certificate(**vars(stored[0]), frame=stored[1], origin=stored[2])
    return ExactTree(*stored) if isinstance(stored[1], TreeProof) else ExactCertificate(*stored)


def verify_file(path: str | os.PathLike[str], *, time_limit: float | None = None) -> ExactProof:
    """The verified proof in a file, or one made from its floating-point certificate, or else `ValueError`."""
    try:
        certificate = load_certificate(path)
    except OSError as error:
        raise ValueError(f"{os.fspath(path)}: it cannot be read: {error.strerror}") from None
    with _naming(path):
        if isinstance(certificate, Certificate):
            return certificate.exact(time_limit=time_limit)
        if reason := certificate._flaw():
            raise ValueError(f"this is no proof: {reason}")
    return certificate


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        kind = SizeError if isinstance(error, SizeError) else ValueError
        raise kind(f"{os.fspath(path)}: {error}") from None

"""Threads, and Hypothesis profiles. Set HYPOTHESIS_PROFILE=thorough for a long, freshly seeded run."""

import os

from hypothesis import HealthCheck, settings

# Each worker has a core, and BLAS's idle threads would spin on the other's. Workers inherit this.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Which code a solve runs would otherwise depend on the tests before it.
os.environ.setdefault("TSDP_COMPILE", "always")

settings.register_profile(
    "quick",
    max_examples=20,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=400, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

"""A search for a proof is a series of attempts, of which any may fail for its size or its numbers."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...limits import SizeError


class Attempts:
    """`too_large` is the first refusal for size, which explains a search that finds nothing."""

    too_large: SizeError | None = None

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except SizeError as error:
            self.too_large = self.too_large or error
        except (OverflowError, np.linalg.LinAlgError):
            return  # numbers beyond the range of floats end this attempt only

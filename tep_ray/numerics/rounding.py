"""How this process rounds. It differs from the workers' if it loaded NumPy before tep-ray."""

import hashlib
from functools import cache

import numpy as np

from tep_ray.numerics.threads import one_thread

SIZES = (7, 39, 150)  # small matrices have routines of their own


@cache
def rounding() -> str:
    """A hash of some results' bits. The routines' names would tell apart processors that agree."""
    digest, random = hashlib.sha256(), np.random.default_rng(0)
    with one_thread():
        for size in SIZES:
            a, b = random.uniform(0.5, 2, (2, size, size))
            algebra = a @ b, a @ b[0], b[0] @ a, a[0] @ b[0], np.linalg.solve(a, b)
            functions = np.sin(a), np.exp(a), np.log(a), a**b, np.arctan2(a, b), np.abs((a + 1j * b) ** 2)
            for result in (*algebra, *functions, np.argsort(a.round(1))):
                digest.update(result.tobytes())
    return digest.hexdigest()[:8]

"""What both engines read of ANDES's limiters, to judge a start against them."""

from typing import Any

import numpy as np

from tep_ray.values import Floats


def moving_limit(limiter: Any, side: str, model: Any) -> Any:
    """Return the `upper` or `lower` limit, if it is one that ANDES moves out to a start beyond it."""
    limit = getattr(limiter, side)
    is_own = getattr(limit, "owner", None) is model and getattr(limiter, f"sign_{side}").v == 1
    return limit if is_own and not getattr(limiter, f"no_{side}") else None


def own_base(limit: Any) -> Floats:
    """Return, by device, what one per unit of the limit as it is written is on the system's base."""
    coefficients = getattr(limit, "pu_coeff", None)
    return (
        np.ones(1) if coefficients is None or not np.size(coefficients) else np.asarray(coefficients, float)
    )

"""The kinds of value that the layers pass along."""

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict

from tep_ray.notebooks import Explorable

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class Record(Explorable):
    """A frozen result that is stored as JSON. Its numbers are finite, so that any JSON reader takes it."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

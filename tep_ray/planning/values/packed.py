"""An array in a record, in single precision and compressed: most of a stage's sensitivities are 0."""

import base64
import zlib

import numpy as np

from tep_ray.values import Floats, Record


class Packed(Record):
    shape: tuple[int, ...]
    data: str

    @staticmethod
    def of(values: Floats) -> "Packed":
        data = zlib.compress((values + 0.0).astype("<f4").tobytes(), 1)
        return Packed(shape=values.shape, data=base64.b64encode(data).decode())

    @property
    def array(self) -> Floats:
        values = np.frombuffer(zlib.decompress(base64.b64decode(self.data)), "<f4")
        return values.reshape(self.shape).astype(float)

"""The memory of a command and of its Ray workers, watched from outside."""

import threading
import time
from contextlib import suppress

import numpy as np
import psutil


class MemoryWatch(threading.Thread):
    """Peak resident MB of the driver and of its largest worker, in each of its `parts`."""

    def __init__(self, driver: psutil.Process, every_s: float, parts: int = 1) -> None:
        super().__init__(daemon=True)
        self._driver, self._every_s = driver, every_s
        self.part, self.peaks = 0, np.zeros((parts, 2))
        self.looking = threading.Lock()  # held through a probe, which would otherwise share the interpreter

    def run(self) -> None:
        with suppress(psutil.NoSuchProcess):
            while True:
                with self.looking:
                    part = self.part
                    self.peaks[part] = np.maximum(self.peaks[part], self._resident() / 2**20)
                time.sleep(self._every_s)

    def _resident(self) -> np.ndarray:
        workers = [0]
        for process in self._driver.children(recursive=True):
            with suppress(psutil.Error):
                if process.name().startswith("ray::") and "Agent" not in process.name():
                    workers.append(process.memory_info().rss)
        return np.array([self._driver.memory_info().rss, max(workers)])

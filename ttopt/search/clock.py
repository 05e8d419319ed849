"""A search's time and its count of evaluations."""

import math
import threading
import time


class Clock:
    def __init__(self, limit_s: float | None) -> None:
        self.began, self._limit_s = time.perf_counter(), limit_s or math.inf
        self.closing_s = 0.0  # kept back from the limit for the final scores
        self.evaluations, self._lock = 0, threading.Lock()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    @property
    def seconds_left(self) -> float:
        return self._limit_s - self.seconds - self.closing_s

    def has_used(self, share: float) -> bool:
        return self.seconds > self._limit_s * share

    def count(self, evaluations: int) -> None:
        with self._lock:
            self.evaluations += evaluations

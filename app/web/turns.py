"""Short computations take turns. Threads that compute side by side spend half their time handing over the GIL."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Turns:
    """Each waits for the one before, but only until that has run for `seconds`: a long one holds nobody up."""

    def __init__(self, seconds: float = 0.05) -> None:
        self._seconds, self._line = seconds, threading.Lock()
        self._latest, self._expires = threading.Event(), 0.0

    @contextmanager
    def take(self) -> Iterator[None]:
        done = threading.Event()
        with self._line:
            self._latest.wait(max(self._expires - time.monotonic(), 0))
            self._latest, self._expires = done, time.monotonic() + self._seconds
        try:
            yield
        finally:
            done.set()

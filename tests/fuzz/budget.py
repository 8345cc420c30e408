"""What one input may cost. No parser may spend much on a few bytes that claim to be many."""

import time
import tracemalloc
from contextlib import contextmanager
from typing import NamedTuple


class Budget(NamedTuple):
    """A fixed part and a part for each byte. Both allow for the fuzzer's instruments, which slow Python tenfold."""

    longest_input: int = 4096
    seconds: float = 0.25
    seconds_per_byte: float = 100e-6
    memory: int = 1_000_000
    memory_per_byte: int = 200

    @contextmanager
    def of_time(self, data):
        start = time.thread_time()
        yield
        spent = time.thread_time() - start
        assert spent < self.seconds + self.seconds_per_byte * len(data), f"{len(data)} bytes took {spent:.2f} s"

    @contextmanager
    def of_memory(self, data):
        tracemalloc.start()
        try:
            yield
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert peak < self.memory + self.memory_per_byte * len(data), f"{len(data)} bytes took {peak} of memory"

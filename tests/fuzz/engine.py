"""Runs one target under atheris: python -m tests.fuzz.engine TARGET SECONDS FOLDER. libFuzzer ends the process."""

import gc
import logging
import os
import random
import signal
import sys
import time
import warnings
import zlib
from pathlib import Path

import atheris

from tests.fuzz import inputs, targets

_PACKAGES = ["gles_wrapper", "grencoder", "multicast"]
_OPTIONS = "-len_control=20", "-timeout=60", "-print_final_stats=1"
_WEIGHED_SHARE = 4
"""Tracing memory is slow, so one input in so many is traced. Its checksum decides, so that a fault repeats."""


def fuzz(name, seconds, folder):
    with atheris.instrument_imports(include=_PACKAGES, exclude=_kernel_modules()):
        target = targets.load(name)
    logging.disable(logging.WARNING)
    warnings.simplefilter("error", RuntimeWarning)  # NumPy's, on numbers that overflow.
    corpus = folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        target.check(seed)  # Imports and compilation are outside the budget.
        (corpus / f"seed-{number}").write_bytes(seed)
    gc.freeze()
    end = time.process_time() + seconds

    def try_input(data):
        weighed = zlib.crc32(data) % _WEIGHED_SHARE == 0
        with target.BUDGET.of_memory(data) if weighed else target.BUDGET.of_time(data):
            target.check(data)
        if time.process_time() > end:  # libFuzzer's own limit goes by the wall clock.
            os.kill(os.getpid(), signal.SIGUSR1)

    options = [*_OPTIONS, f"-max_len={target.BUDGET.longest_input}", f"-artifact_prefix={folder}/"]
    atheris.Setup([name, str(corpus), *options], try_input, custom_mutator=_mutate)
    atheris.Fuzz()


def _kernel_modules():
    """Numba cannot compile instrumented code."""
    root = Path(__file__).parents[2]
    paths = (path for path in (root / "grencoder").rglob("*.py") if "grencoder.jit" in path.read_text())
    return [".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__") for path in paths]


def _mutate(data, longest, seed):
    if seed % 3:
        return atheris.Mutate(data, longest)
    return inputs.mutate(data, random.Random(seed))[:longest]


if __name__ == "__main__":
    fuzz(sys.argv[1], float(sys.argv[2]), Path(sys.argv[3]))

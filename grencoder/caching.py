"""Where govem keeps what it can make again: compiled kernels, and the benchmarks' recordings."""

import os
from pathlib import Path


def cache_folder() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("GOVEM_CACHE_DIR") or Path(user_cache, "govem"))

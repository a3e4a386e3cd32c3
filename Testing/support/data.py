"""Where the development data is, and where the benchmarks keep what they prepare from it."""

import os
import tempfile
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("BRAINSEG_DATA") or REPOSITORY.parent / "shared" / "data")
CACHE = Path(os.environ.get("BRAINSEG_CACHE") or Path(tempfile.gettempdir(), "brainseg-subjects"))

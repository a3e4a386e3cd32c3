"""Where the development data is."""

import os
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("BRAINSEG_DATA") or REPOSITORY.parent / "shared" / "data")

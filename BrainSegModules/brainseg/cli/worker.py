"""The engine's side of a run from Slicer: `python -m brainseg.cli.worker FOLDER`."""

from __future__ import annotations

import json
import sys
import traceback
from pathlib import Path
from typing import Any

import numpy as np

from brainseg import exchange
from brainseg.api import segment
from brainseg.cli.process import tune_process
from brainseg.errors import InputError, describe_failure


def main(folder: Path) -> int:
    try:
        request = json.loads((folder / exchange.REQUEST).read_text("utf-8"))
        scans = {
            key: _read_scan(folder / f"{key}.npz", name) for key, name in request["scans"].items()
        }
        result = segment(
            request["segmenter"],
            progress=lambda stage, done: _say(stage=stage, done=done),
            **scans,
            **request["options"],
        )
        np.save(folder / exchange.LABELS, result.labels)
    except Exception as error:
        traceback.print_exc()
        refused = isinstance(error, InputError)
        _say(error=describe_failure(error), refused=refused)
        return 2 if refused else 1
    _say(stats=result.stats, run=result.run)
    return 0


def _read_scan(path: Path, name: str) -> Any:
    from brainseg.imaging.scan import Scan
    from brainseg.imaging.volume import Grid, Volume
    from brainseg.imaging.warp import Warp

    with np.load(path) as stored:
        data, affine, warp = stored["data"], stored["affine"], None
        if "to_world" in stored:
            there, back = (
                Volume(stored[key], stored[f"{key}_affine"]) for key in ("to_world", "from_world")
            )
            warp = Warp(Grid(data.shape, affine), there, back)
        return Scan.checked(
            name, data, affine, warp=warp, warnings=tuple(map(str, stored["warnings"]))
        )


def _say(**message: Any) -> None:
    # The first newline ends whatever a library may have left on the line.
    sys.stdout.buffer.write(b"\n" + json.dumps({exchange.MESSAGE_KEY: message}).encode() + b"\n")
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    tune_process()
    sys.exit(main(Path(sys.argv[1])))

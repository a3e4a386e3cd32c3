"""The engine's side of a run from Slicer: `python -m brainseg.cli.worker FOLDER`."""

from __future__ import annotations

import json
import sys
import traceback
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from brainseg import exchange
from brainseg.api import segment
from brainseg.cli.process import tune_process
from brainseg.errors import InputError, describe_failure
from brainseg.imaging.probabilities import in_steps
from brainseg.libraries.public import fetch_library
from brainseg.result import Result, report_of, structures_of
from brainseg.segmenters.given_maps import MAPS


def main(folder: Path) -> int:
    try:
        request = json.loads((folder / exchange.REQUEST).read_text("utf-8"))
        if "library" in request:
            warnings = fetch_library(Path(request["library"]), None, "auto", _say_progress)
            _say(finished=True, warnings=warnings)
        else:
            hand_over(_segment(request, folder), folder)
    except Exception as error:
        traceback.print_exc()
        refused = isinstance(error, InputError)
        _say(error=describe_failure(error), refused=refused)
        return 2 if refused else 1
    return 0


def hand_over(result: Result, folder: Path) -> None:
    np.save(folder / exchange.LABELS, result.labels)
    maps: dict[str, Any] = {
        name: in_steps(one, 100) if one.dtype == np.float16 else one
        for name, one in result.maps.items()
    }
    np.savez(folder / exchange.MAPS, **maps)
    if result.scale_stats:
        (folder / exchange.REPORT).write_bytes(report_of(result))
    _say(
        finished=True,
        stats=result.stats,
        scale_stats=result.scale_stats,
        structures=[asdict(label) for label in structures_of(result)],
        run=result.run,
    )


def _segment(request: dict[str, Any], folder: Path) -> Result:
    scans = {
        key: _read_scan(folder / f"{key}.npz", name).usable()
        for key, name in request["scans"].items()
    }
    if maps := request.get("maps"):
        scans[MAPS] = {
            key: _read_scan(folder / exchange.GIVEN_MAP.format(place), name)
            for place, (key, name) in enumerate(maps.items())
        }
    return segment(request["segmenter"], progress=_say_progress, **scans, **request["options"])


def _read_scan(path: Path, name: str) -> Any:
    from brainseg.imaging.diffusion import mean_b0
    from brainseg.imaging.gradients import Gradients
    from brainseg.imaging.scan import Scan
    from brainseg.imaging.volume import Grid, Volume
    from brainseg.imaging.warp import Warp

    with np.load(path) as stored:
        data, affine, warp = stored["data"], stored["affine"], None
        if "to_world" in stored:
            there, back = (
                Volume(stored[key], stored[f"{key}_affine"]) for key in ("to_world", "from_world")
            )
            warp = Warp(Grid(data.shape[:3], affine), there, back)
        scan = Scan(name, Volume(data, affine), tuple(map(str, stored["warnings"])), warp=warp)
        if "b_values" in stored:
            return mean_b0(scan, Gradients(stored["b_values"], stored["b_vectors"]))
        return scan


def _say_progress(stage: str, done: float) -> None:
    _say(stage=stage, done=done)


def _say(**message: Any) -> None:
    # The first newline ends whatever a library may have left on the line.
    sys.stdout.buffer.write(b"\n" + json.dumps({exchange.MESSAGE_KEY: message}).encode() + b"\n")
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    tune_process()
    sys.exit(main(Path(sys.argv[1])))

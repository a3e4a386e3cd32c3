"""The file from which a stopped training goes on."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
from torch import Tensor

from brainseg.errors import InputError
from brainseg.methods.networks.model import ModelSpec, spec_from
from brainseg.storage.atomic import write_whole

# Version 2 added the group "average", and version 3 the spec's `open_sulci`.
CHECKPOINT_VERSION = 3


@dataclass
class History:
    training: list[float] = field(default_factory=list)
    validation: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Checkpoint:
    """A run's state. `settings` are what must not change when it is resumed, in JSON's types."""

    spec: ModelSpec
    settings: list[Any]
    history: History
    groups: dict[str, dict[str, Tensor]]  # each network's weights, and the optimisers' states


def save_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    tensors = {
        f"{group}/{name}": value.cpu().contiguous()
        for group, values in checkpoint.groups.items()
        for name, value in values.items()
    }
    notes = {
        "format_version": str(CHECKPOINT_VERSION),
        "run": json.dumps([asdict(checkpoint.spec), *checkpoint.settings]),
        "history": json.dumps(asdict(checkpoint.history)),
    }
    write_whole(path, safetensors.torch.save(tensors, notes))


def load_checkpoint(path: Path) -> Checkpoint:
    """Read a checkpoint, and refuse one that is damaged or from a newer BrainSeg."""
    groups: dict[str, dict[str, Tensor]] = {}
    with _opened(path) as file:
        for key in file.keys():  # noqa: SIM118
            group, _, name = key.partition("/")
            groups.setdefault(group, {})[name] = file.get_tensor(key).clone()
        groups.setdefault("average", groups["network"])
        notes = file.metadata()
        spec, *settings = json.loads(notes["run"])
        history = History(**json.loads(notes["history"]))
        return Checkpoint(spec_from(spec), settings, history, groups)


def checkpoint_spec(path: Path) -> ModelSpec:
    """Return the spec of a checkpoint's network, without reading its weights."""
    with _opened(path) as file:
        spec, *_ = json.loads(file.metadata()["run"])
        return spec_from(spec)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with safetensors.safe_open(path, "pt") as file:
            if int((file.metadata() or {})["format_version"]) <= CHECKPOINT_VERSION:
                yield file
                return
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Delete it to start again.") from error
    raise InputError(f"{path} was made by a newer BrainSeg. Update BrainSeg to resume it.")

"""A trained network with what is needed to use it, and its file format."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open

from brainseg.errors import InputError
from brainseg.imaging.volume import Array, Grid, Shape
from brainseg.methods.networks import features
from brainseg.methods.networks.architecture import Architecture
from brainseg.storage.ownership import checksum

if TYPE_CHECKING:
    from brainseg.methods.networks.cpu.unet import CpuUNet
    from brainseg.methods.networks.dilated_net import DilatedNet
    from brainseg.methods.networks.unet import UNet

Network: TypeAlias = "UNet | DilatedNet"

# Version 2 added `joint`, and version 3 `open_sulci`.
FORMAT_VERSION = 3
LOCATOR, STRUCTURES, GYRI, CT, DENTATE = "locator", "structures", "gyri", "ct", "dentate"
LESIONS = "lesions"
_OTHER_SIDE = {49: 50, 50: 49, 51: 52, 52: 51}


@dataclass(frozen=True)
class ModelSpec:
    """A network's task and shape. It sees `tile`s of a `box` round `centre` in head space.

    A `joint` network sees all of a head's contrasts at once, and any other one at a time.
    A gyrus network with `open_sulci` is given only the cortex that is grey in the T1.
    """

    task: str
    labels: tuple[int, ...]
    spacing: float
    box: Shape
    tile: Shape
    architecture: Architecture
    centre: tuple[float, ...] = (0, 0, 0)
    joint: bool = False
    open_sulci: bool = False

    @property
    def grid(self) -> Grid:
        """The grid of the box, in head space."""
        return Grid.centred(self.box, self.spacing, self.centre)

    @property
    def mirrored_classes(self) -> list[int]:
        """The class that each becomes when left and right are swapped. 0 is the background."""
        other = _OTHER_SIDE if self.has_sides else {}
        return [0, *(self.labels.index(other.get(number, number)) + 1 for number in self.labels)]

    @property
    def has_sides(self) -> bool:
        """Whether its labels tell left from right."""
        return self.task == "ventricles"

    def features_of(self, views: Sequence[features.View], grid: Grid) -> Array:
        """Return the input for a tile of MRI. Unless the network is joint, there is one view."""
        if self.joint:
            # Lesions are read from the FLAIR, however thick its slices are beside the T1's.
            return features.joint_features(views, grid, blend=self.task != LESIONS)
        return features.tile_features(views[0].image, grid, views[0].contrast)

    @property
    def channels(self) -> tuple[int, int]:
        """How many go into the network, and how many come out."""
        classes = len(self.labels) + 1
        return {
            DENTATE: (features.DENTATE_CHANNELS, classes),
            LOCATOR: (1, features.LOCATOR_CHANNELS),
            GYRI: (features.GYRUS_INPUTS, features.GYRUS_OUTPUTS),
            CT: (features.CT_CHANNELS, classes),
        }.get(
            self.task, (features.JOINT_CHANNELS if self.joint else features.TILE_CHANNELS, classes)
        )

    @property
    def prior_unit(self) -> float:
        """Unless it is 0, the last inputs times this are a first answer, which is corrected."""
        return features.GYRUS_LOGIT_UNIT if self.task == GYRI else 0

    def build(self) -> Network:
        """Return an untrained network."""
        import torch

        from brainseg.methods.networks.dilated_net import DilatedNet
        from brainseg.methods.networks.unet import UNet

        if self.task == DENTATE:
            return DilatedNet(*self.channels, self.architecture)
        network = UNet(*self.channels, self.architecture, self.prior_unit)
        for parameter in network.parameters():
            if parameter.dim() == 5:
                parameter.data = parameter.data.contiguous(memory_format=torch.channels_last_3d)
        return network


@dataclass(frozen=True)
class Model:
    """A trained network's weights, by torch's names, with the checksum of their file."""

    spec: ModelSpec
    weights: dict[str, Array]
    sha256: str = ""

    @classmethod
    def of(cls, spec: ModelSpec, network: Network) -> Model:
        """Return a model with a copy of a network's present weights."""
        from brainseg.methods.networks.tensors import to_array

        weights = {name: to_array(value.float()) for name, value in network.state_dict().items()}
        return cls(spec, weights)

    @cached_property
    def cpu_network(self) -> CpuUNet:
        """The network for the processor's kernels, whose weights take a while to rearrange."""
        from brainseg.methods.networks.cpu.unet import CpuUNet

        return CpuUNet(self.weights, self.spec.architecture)

    @cached_property
    def network(self) -> Network:
        """The network in torch, for inference."""
        from brainseg.methods.networks.tensors import to_tensor

        network = self.spec.build()
        network.load_state_dict({name: to_tensor(value) for name, value in self.weights.items()})
        return network.eval().requires_grad_(False)


def serialise_model(spec: ModelSpec, network: Network, training: dict[str, Any]) -> bytes:
    """A safetensors file: half-precision weights, with the spec and the recipe as metadata."""
    weights = Model.of(spec, network).weights
    halved = {name: value.astype(np.float16, order="C") for name, value in weights.items()}
    description = {"format_version": FORMAT_VERSION, "spec": asdict(spec), "training": training}
    return safetensors.numpy.save(halved, {"brainseg": json.dumps(description)})


def load_model(path: Path, task: str) -> Model:
    """Read a model for inference, and refuse one that is damaged or for another task."""
    try:
        with safe_open(path, "np") as file:
            description = json.loads(file.metadata()["brainseg"])
            if description["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} was made by a newer BrainSeg. Update BrainSeg to use it.")
            spec = spec_from(description["spec"])
            weights = {name: file.get_tensor(name).astype(np.float32) for name in file.keys()}  # noqa: SIM118
        model = Model(spec, weights, checksum(path.read_bytes()))
        _check_shapes(model)
    except InputError:
        raise
    except (OSError, SafetensorError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a readable BrainSeg model ({error}). "
            "Choose a file that `brainseg train` wrote."
        ) from error
    if spec.task != task:
        raise InputError(f"{path} is a {spec.task} model. Choose one trained for {task}.")
    return model


def _check_shapes(model: Model) -> None:
    spec = model.spec
    if spec.task == DENTATE:
        expected = {name: value.shape for name, value in model.network.state_dict().items()}
    else:
        expected = spec.architecture.weight_shapes(*spec.channels)
    if {name: value.shape for name, value in model.weights.items()} != expected:
        raise ValueError("its weights do not fit its architecture")


def spec_from(stored: dict[str, Any]) -> ModelSpec:
    """Return the spec that was written to JSON, with defaults for what an older one lacks."""
    fields = _tupled(stored)
    return ModelSpec(**fields | {"architecture": Architecture(**fields["architecture"])})


def _tupled(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _tupled(item) for key, item in value.items()}
    return tuple(value) if isinstance(value, list) else value

"""A library of atlases, and its folder. See Docs/libraries.md."""

from __future__ import annotations

import io
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.volume import Array
from brainseg.methods.registration.mni_space import COARSE, FINE
from brainseg.protocols import braincolor
from brainseg.protocols.label import Label
from brainseg.storage.atomic import write_together
from brainseg.storage.npz import npz_bytes
from brainseg.storage.ownership import checksum, keep_changed

if TYPE_CHECKING:  # it imports torch, which only a library's corrector needs
    from brainseg.methods.fusion.corrector import Corrector

FORMAT_VERSION = 1
INDEX = "library.json"
_CORRECTOR = "corrector.safetensors"


@dataclass(frozen=True)
class Atlas:
    """A labelled brain after affine registration to MNI space. Its arrays are bytes."""

    name: str
    image: Array  # on the fine grid, with standard intensities
    classes: Array  # on the fine grid: 0, or a label's place in the library + 1
    tissues: Array  # on the coarse grid, as `tissue_maps` gives them, times 255
    brain_ml: float
    vault_ml: float

    def mirrored(self, other_side: Array) -> Atlas:
        """Swap left and right. `other_side` has the class that each becomes."""
        classes = other_side[self.classes[::-1]]
        return replace(self, image=self.image[::-1], classes=classes, tissues=self.tissues[::-1])


@dataclass(frozen=True)
class Library:
    """Atlases and their labels. `partners` has each label's number in a mirror, if it has one."""

    labels: tuple[Label, ...]
    partners: tuple[int, ...] | None
    atlases: tuple[Atlas, ...]
    corrector: Corrector | None = None
    sha256: str = ""

    @property
    def is_braincolor(self) -> bool:
        """Whether its labels are the whole brain's 135."""
        return self.labels == braincolor.LABELS

    @property
    def numbers(self) -> Array:
        """The label number of each class, starting with the background's 0."""
        numbers = [0, *(label.number for label in self.labels)]
        return np.array(numbers, np.min_scalar_type(max(numbers)))

    def with_mirror_images(self) -> list[Atlas]:
        """Return the atlases, and then their mirror images if they can be mirrored."""
        if self.partners is None:
            return list(self.atlases)
        other_side = np.searchsorted(self.numbers, (0, *self.partners)).astype(np.uint8)
        return [*self.atlases, *(atlas.mirrored(other_side) for atlas in self.atlases)]


def save_library(library: Library, folder: Path) -> list[str]:
    """Write a new library, or the one loaded from there. Returns notices of files kept aside."""
    files, entries = {}, []
    for number, atlas in enumerate(library.atlases, 1):
        name = f"atlas-{number:03}.npz"
        files[name] = npz_bytes(image=atlas.image, classes=atlas.classes, tissues=atlas.tissues)
        sizes = {"brain_ml": atlas.brain_ml, "vault_ml": atlas.vault_ml}
        entries.append({"name": atlas.name, "file": name, **sizes})
    if library.corrector:
        files[_CORRECTOR] = library.corrector.serialise()
    index = {
        "format_version": FORMAT_VERSION,
        "protocol": "braincolor" if library.is_braincolor else "own",
        "labels": [asdict(label) for label in library.labels],
        "partners": library.partners,
        "atlases": entries,
        "files": {name: checksum(content) for name, content in files.items()},
    }
    earlier = json.loads((folder / INDEX).read_bytes()) if (folder / INDEX).exists() else {}
    notices = keep_changed(folder, files, earlier.get("files", {}))
    write_together(folder, files | {INDEX: (json.dumps(earlier | index, indent=1) + "\n").encode()})
    return notices


def load_library(folder: Path) -> Library:
    """Read a library's folder, and refuse one that is damaged or too new."""
    if not (folder / INDEX).is_file():
        raise InputError(
            f"{folder} is not a BrainSeg library: it has no {INDEX}. Make one with `brainseg "
            "library build`."
        )
    try:
        return _load(folder)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise _damaged(folder, f"{type(error).__name__}: {error}") from error


def _load(folder: Path) -> Library:
    content = (folder / INDEX).read_bytes()
    index = json.loads(content)
    if index["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} was made by a newer BrainSeg. Update BrainSeg to use it.")
    files = {name: _read(folder, name, sha256) for name, sha256 in index["files"].items()}
    labels = (
        braincolor.LABELS
        if index["protocol"] == "braincolor"
        else tuple(map(Label.from_json, index["labels"]))
    )
    atlases = tuple(_atlas(entry, files[entry["file"]]) for entry in index["atlases"])
    partners = tuple(index["partners"]) if index["partners"] else None
    if problem := _inconsistency(labels, partners, atlases):
        raise _damaged(folder, problem)
    corrector = None
    if _CORRECTOR in files:
        from brainseg.methods.fusion.corrector import Corrector

        corrector = Corrector.load(files[_CORRECTOR])
    return Library(labels, partners, atlases, corrector, checksum(content))


def _read(folder: Path, name: str, sha256: str) -> bytes:
    path = folder / Path(name).name
    if not path.is_file():
        raise _damaged(folder, f"{name} is missing")
    content = path.read_bytes()
    if checksum(content) != sha256:
        raise _damaged(folder, f"{name} has changed since it was written")
    return content


def _atlas(entry: dict[str, Any], content: bytes) -> Atlas:
    with np.load(io.BytesIO(content)) as stored:
        arrays = [stored[name].astype(np.uint8) for name in ("image", "classes", "tissues")]
    image, classes, tissues = arrays
    return Atlas(entry["name"], image, classes, tissues, entry["brain_ml"], entry["vault_ml"])


def _inconsistency(
    labels: Sequence[Label], partners: Sequence[int] | None, atlases: Sequence[Atlas]
) -> str | None:
    """Return what is wrong with a library, if anything: the kernels check no bounds."""
    numbers = [label.number for label in labels]
    if not atlases:
        return "it lists no atlas"
    if numbers != sorted(set(numbers)) or sorted(partners or numbers) != numbers:
        return "its labels are repeated, or out of order"
    for atlas in atlases:
        shapes = atlas.image.shape, atlas.classes.shape, atlas.tissues.shape
        if shapes != (FINE.shape, FINE.shape, (*COARSE.shape, 4)):
            return f"{atlas.name} is on the wrong grid"
        if atlas.classes.max() > len(labels):
            return f"{atlas.name} has a label that {INDEX} lacks"
    return None


def _damaged(folder: Path, reason: str) -> InputError:
    return InputError(f"The library {folder} is damaged: {reason}. Build or fetch it again.")

"""The development data from which the shipped models are built. See Docs/training.md."""

import csv
import io
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.reading import read_scan
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Array, Volume, bounding_box
from brainseg.methods.registration.mni_space import MNI_TO_HEAD
from brainseg.storage.atomic import write_whole
from brainseg.training.datasets.anatomy import (
    subject_from_braincolor,
    subject_from_freesurfer,
    subject_from_label_map,
)
from brainseg.training.datasets.subject import Subject

# head-labels has no split of its own. These are kept for the simulated benchmarks.
HELD_OUT_HEADS = ("training_seg_05", "training_seg_10", "training_seg_15", "training_seg_20")
# Of `build`: never trained on from these recipes, but used to choose weights and settings.
VALIDATION_PEOPLE = frozenset(
    {
        *("training_seg_03", "training_seg_13", "1002", "1110", "Subj9", "Subj21", "26"),
        *("IXI524-HH-2412", "IXI213-HH-1642", "IXI174-HH-1571", "IXI521-HH-2353"),
    }
)
MANUAL_SOURCE = "miccai2012"
SCAN_FILES = {
    "elderly": ("{}_T1.nii.gz", "{}_labels.nii.gz"),
    "ixi-extra": ("{}_T1.nii.gz", "{}_labels.nii.gz"),
    "ixi": ("{}_T1.nii.gz", "{}_labels.nii.gz"),
    "miccai2012": ("{}_SS.nii.gz", "{}_glm.nii.gz"),
}


@dataclass(frozen=True)
class Person:
    age: float
    sex: str
    split: str


def names_in(data: Path, source: str, split: str) -> list[str]:
    """Return the names of a source's subjects in the split `build` or `check`."""
    folder = data / source
    if not folder.is_dir():
        raise InputError(f"{folder} is missing. Point --data at the development data.")
    if source == "head-labels":
        names = sorted(path.name.removesuffix(".nii.gz") for path in folder.glob("*.nii.gz"))
        return [name for name in names if (name in HELD_OUT_HEADS) == (split == "check")]
    return [name for name, person in people_in(data, source).items() if person.split == split]


def people_in(data: Path, source: str) -> dict[str, Person]:
    """Return the age, sex and split of a source's subjects, by name."""
    return {
        row["id"]: Person(float(row["age"] or "nan"), row["sex"], row["split"])
        for row in read_rows(data / source / "subjects.csv")
    }


def read_rows(table: Path) -> list[dict[str, str]]:
    """Read one of the development data's own tables."""
    with open(table, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def load_subjects(data: Path, source: str, cache: Path, split: str = "build") -> Iterator[Subject]:
    """Yield subjects whose classes are the ventricles. Each takes minutes, so `cache` keeps it."""
    for name in names_in(data, source, split):
        yield cached(cache / f"{source}-{name}.npz", partial(_prepare, data / source, source, name))


def cached(path: Path, prepare: Callable[[], Subject]) -> Subject:
    """Load a subject from `path`, after preparing and saving it if it is not there."""
    if not path.exists():
        save_fields(path, prepare())
    fields = load_fields(path)
    fields.setdefault("contrast", None)
    return Subject(**fields)


def save_fields(path: Path, record: Any) -> None:
    """Write a dataclass of arrays, texts and dicts of those as an .npz, without what is None."""
    fields: dict[str, Any] = {}
    for key, value in asdict(record).items():
        if isinstance(value, dict):
            fields |= {f"{key}.{name}": item for name, item in value.items()}
        elif value is not None:
            fields[key] = value
    buffer = io.BytesIO()
    np.savez(buffer, **fields)
    write_whole(path, buffer.getvalue())


def load_fields(path: Path) -> dict[str, Any]:
    """Read what `save_fields` wrote."""
    fields: dict[str, Any] = {}
    with np.load(path) as stored:
        for key, value in stored.items():
            outer, _, name = key.rpartition(".")
            place = fields.setdefault(outer, {}) if outer else fields
            place[name] = value if value.ndim else value.item()
    return fields


def t1_of(data: Path, subject: Subject) -> Scan:
    """Return the subject's T1 as it was published."""
    return read_scan(data / subject.source / SCAN_FILES[subject.source][0].format(subject.name))


def labels_of(data: Path, subject: Subject) -> Array:
    """Return the published label numbers, on the subject's grid."""
    if subject.source != "head-labels":
        path = data / subject.source / SCAN_FILES[subject.source][1].format(subject.name)
        return read_scan(path).volume.data.astype(np.uint8)
    labels = read_scan(data / subject.source / f"{subject.name}.nii.gz").volume.data
    return labels[bounding_box(labels > 0)].astype(np.int16)


def load_lesions(data: Path, kind: str) -> list[Volume]:
    """Load the `ms` or `stroke` masks, in head space."""
    masks = []
    for path in sorted((data / "lesion-masks").glob(f"{kind}_*.nii.gz")):
        mask = read_scan(path).volume
        mask = mask.with_data((mask.data > 0.5).astype(np.uint8))
        masks.append(mask.cropped(bounding_box(mask.data > 0)).moved(MNI_TO_HEAD))
    return masks


def _prepare(folder: Path, source: str, name: str) -> Subject:
    if source == "head-labels":
        head = read_scan(folder / f"{name}.nii.gz").volume
        return subject_from_freesurfer(name, source, head.with_data(head.data.astype(np.int16)))
    t1_file, label_file = (folder / pattern.format(name) for pattern in SCAN_FILES[source])
    labels = read_scan(label_file).volume
    labels = labels.with_data(labels.data.astype(np.int16))
    if source == "ixi-extra" and not t1_file.exists():
        return subject_from_label_map(name, source, labels)
    return subject_from_braincolor(name, source, read_scan(t1_file).volume, labels.data)

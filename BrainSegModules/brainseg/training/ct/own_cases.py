"""Examples for the CT network from real scans with corrected labels."""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.imaging.resampling import coverage, resample
from brainseg.imaging.volume import Array
from brainseg.methods.networks.model import ModelSpec
from brainseg.methods.networks.tensors import as_input, viewed
from brainseg.segmenters.ct.network import ct_features, ct_windows
from brainseg.segmenters.ct.preparation import AIR_HU, find_head
from brainseg.segmenters.job import Job
from brainseg.training.ct.sampler import CtSampler
from brainseg.training.datasets.own_scans import SOURCE, OwnCase
from brainseg.training.datasets.subject import Subject, classes_of
from brainseg.training.loop.losses import UNKNOWN
from brainseg.training.synthesis import deformation
from brainseg.training.synthesis.reader import LATTICE_STEP, Reader, lattice_of
from brainseg.training.synthesis.sampler import Example

_LEVELS = 4096


def ct_subjects(case: OwnCase, job: Job, spec: ModelSpec) -> list[Subject]:
    """Prepare a labelled CT. Its image counts Hounsfield units up from air, the brain at 1000."""
    head = find_head(job)
    image = head.image.cropped(head.image.grid.box_around(spec.grid.corners, margin=10))
    levels = (image.data - head.brain_hu - AIR_HU).round().clip(0, _LEVELS - 1).astype(np.uint16)
    drawn = case.labels.moved(head.pose)
    classes = classes_of(resample(drawn, image.grid, nearest=True).data, spec.labels)
    classes[~coverage(drawn.grid, image.grid)] = UNKNOWN
    unused = np.zeros((1, 1, 1), np.int8)
    return [Subject(case.name, SOURCE, image.affine, levels, "ct", unused, unused, classes)]


class OwnCtSampler(CtSampler):
    """Draws deformed tiles of real scans."""

    def draw(self, rng: Generator) -> Example:
        subject, grid = self._choose_subject(rng), self._place_central_tile(rng)
        pose = deformation.random_pose(rng, degrees=3.5, shift_mm=2.5, scale=0.035)
        points = lattice_of(grid.moved(pose)) * (rng.choice([-1, 1]), 1, 1)
        points = deformation.reshape_head(points, LATTICE_STEP, rng)
        reader = Reader(subject, points, grid, self.spec.spacing)

        def window(table: Array) -> Tensor:
            # Beyond the scan the reader gives 0, which must be air.
            return reader.linear(subject.image, table=table - table[0]) + float(table[0])

        tables = ct_windows(np.arange(_LEVELS) + AIR_HU + rng.normal(0, 1.2)).astype(np.float32)
        classes = np.eye(UNKNOWN + 1, dtype=np.float32)[: len(self.spec.labels) + 1]
        shares = torch.stack([reader.linear(subject.classes, table=table) for table in classes])
        windows = viewed(torch.stack([window(table) for table in tables]))
        return Example(as_input(ct_features(windows, grid)), shares)

"""How exactly contrasts are registered, and how one person's scans are told from two people's."""

import itertools

import numpy as np

from benchmarks.stages import report, scan
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import affine_from, transform_points
from brainseg.methods.registration.head_space import rotation
from brainseg.segmenters.head.coregistration import agreement, align
from brainseg.segmenters.head.preparation import prepare_head
from brainseg.segmenters.job import Job
from brainseg.training.datasets.corpus import names_in
from support.data import DATA

ONE_PERSON = (
    ("multi-contrast/T1", "multi-contrast/T2"),
    ("multi-contrast/T1", "multi-contrast/FLAIR"),
    ("multi-contrast/T2", "multi-contrast/FLAIR"),
    ("thick-slice/T1", "thick-slice/FLAIR"),
    ("diffusion/b0_2mm_run1", "diffusion/b0_2mm_run2"),
)


def located(name, move=None):
    volume = scan(f"{name}.nii.gz").volume
    volume = volume if move is None else volume.moved(move)
    job = Job({"device": "cpu"}, scans={"t1": Scan(name, volume)})
    (contrast,) = prepare_head(job, unshade=False).contrasts
    return contrast.image, contrast.location


def match(fixed, moving):
    transform = align(*fixed, *moving)
    return transform, agreement(fixed[0], moving[0].moved(transform), fixed[1])


def main():
    move = affine_from(rotation(np.array([12.0, -8, 15])), (40, -25, 30))
    same, errors = [], []
    for first, second in ONE_PERSON:
        fixed = located(first)
        transform, score = match(fixed, located(second))
        same.append(score)
        there_and_back = match(fixed, located(second, move))[0] @ move @ np.linalg.inv(transform)
        points = fixed[1].vault.points_where(fixed[1].vault.data > 0.5)
        errors.append(
            np.linalg.norm(transform_points(there_and_back, points) - points, axis=1).mean()
        )
    report("mean error in the vault after a known move of 21 degrees and 56 mm, mm", errors, 2)
    report("agreement, one person", same)
    others = [f"ixi/{name}_T1" for name in names_in(DATA, "ixi", "check")[:4]]
    others += ["templates/colin27_head", "multi-contrast/T2", "thick-slice/FLAIR"]
    pairs = itertools.combinations(map(located, others), 2)
    report("agreement, two people", [match(*pair)[1] for pair in pairs])


if __name__ == "__main__":
    main()

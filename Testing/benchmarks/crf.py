"""The CRF beside pydensecrf2, on the very input that the segmenters give it for Colin27."""

import time
from unittest.mock import patch

import numpy as np
from pydensecrf import densecrf
from scipy import ndimage

from benchmarks.stages import outline, scan
from brainseg.methods.networks.crf import refine
from brainseg.segmenters.head import outlines


def peer(unary, images, settings):
    shape = unary.data.shape
    crf = densecrf.DenseCRF(unary.data.size, 2)
    odds = unary.data.ravel()
    crf.setUnaryEnergy(np.stack([odds / 2, -odds / 2]))
    places = (np.indices(shape).reshape(3, -1) * unary.grid.spacing[:, None]).astype(np.float32)
    looks = np.stack([image.ravel() for image in images]) / settings.intensity
    for features, weight in (
        (np.vstack([places / settings.appearance_mm, looks]), settings.appearance_weight),
        (places / settings.smoothness_mm, settings.smoothness_weight),
    ):
        crf.addPairwiseEnergy(
            np.ascontiguousarray(features),
            compat=weight,
            kernel=densecrf.DIAG_KERNEL,
            normalization=densecrf.NORMALIZE_AFTER,
        )
    return np.argmax(crf.inference(settings.iterations), axis=0).reshape(shape) == 1


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def compare(task):
    with patch.object(outlines, "refine", wraps=refine) as spy:
        outline(task, {"t1": scan("templates/colin27_head.nii.gz")})
    unary, images, settings = spy.call_args.args
    odds, ours = timed(refine, unary, images, settings)
    expected, theirs = timed(peer, unary, images, settings)
    before = unary.data > 0
    near = ndimage.binary_dilation(before, iterations=2) & ~ndimage.binary_erosion(
        before, iterations=2
    )
    print(
        f"{task} CRF: {ours:.2f} s, pydensecrf2 {theirs:.2f} s ({theirs / ours:.0f} times). "
        f"Within 2 voxels of the boundary, {np.mean((odds > 0)[near] == expected[near]):.2%} "
        "of the labels are pydensecrf2's; without any CRF, "
        f"{np.mean(before[near] == expected[near]):.2%}."
    )


if __name__ == "__main__":
    compare("vault")
    compare("ventricles")

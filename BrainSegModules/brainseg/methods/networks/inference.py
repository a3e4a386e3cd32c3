"""Runs a network over its box in head space, in tiles of the size that it was trained on."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from brainseg.imaging.resampling import coverage, shrink
from brainseg.imaging.volume import Array, Volume
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.features import CT_WEIGHT, View
from brainseg.methods.networks.model import Model
from brainseg.methods.networks.tiles import Place, Tile, mirror_image, tile_places
from brainseg.methods.numerics.compiling import can_compile
from brainseg.methods.numerics.interpolation import interpolated

# For a network that takes one contrast at a time. Those learned only T1 from real scans.
_CONTRAST_WEIGHTS = {"t1": 1.0, "t2": 0.5, "flair": 0.5, "ct": CT_WEIGHT}


def predict(
    model: Model,
    images: Sequence[tuple[str, Volume]],
    compute: Compute,
    *,
    mirror: bool = False,
    blurs: Sequence[float] = (),
) -> Volume:
    """Class probabilities (X, Y, Z, classes), from (contrast, image in head space) pairs.

    Unless the network is joint, each contrast is segmented alone. Their mean favours finer voxels,
    and at each place counts only the scans that cover it. With `mirror` the head is also segmented
    with left and right swapped, so that no leaning of the network's own can pass for asymmetry.
    A joint network leans on the images whose `blurs` are least.
    """
    spec, grid = model.spec, model.spec.grid
    views = [
        View(
            contrast,
            interpolated(shrink(image, spec.spacing), grid).data,
            max(float(image.grid.spacing.max()), spec.spacing),
            blur,
        )
        for (contrast, image), blur in zip(images, blurs or [1.0] * len(images), strict=True)
    ]
    if spec.joint or len(views) == 1:
        return Volume(predict_box(model, views, compute, mirror=mirror), grid.affine)
    weights = [
        _CONTRAST_WEIGHTS[view.contrast] / view.slice_mm * (coverage(image.grid, grid) + 1e-3)
        for view, (_, image) in zip(views, images, strict=True)
    ]
    shares = (np.array(weights) / sum(weights)).astype(np.float32)[..., None]
    answers = (predict_box(model, [view], compute, mirror=mirror) for view in views)
    return Volume(np.asarray(sum(map(np.multiply, answers, shares))), grid.affine)


def predict_box(
    model: Model, views: Sequence[View], compute: Compute, *, mirror: bool = False
) -> Array:
    """Return probabilities (X, Y, Z, classes), from views of the model's box."""
    spec = model.spec

    def features(seen: Sequence[View], place: Place) -> Array:
        parts = [replace(view, image=view.image[place]) for view in seen]
        return spec.features_of(parts, spec.grid.cropped(place))

    tiles = [Tile(place, partial(features, views, place)) for place in tile_places(spec)]
    if mirror:
        flipped = [replace(view, image=view.image[::-1]) for view in views]
        tiles += [
            Tile(mirror_image(place, spec.box), partial(features, flipped, place), mirrored=True)
            for place in tile_places(spec)
        ]
    return blend_tiles(model, tiles, compute)


def blend_tiles(
    model: Model, tiles: Sequence[Tile], compute: Compute, *, softmax: bool = True
) -> Array:
    """Return the tiles' probabilities, or else their logits, blended into (X, Y, Z, outputs)."""

    def on(device: str, frugal: bool) -> Array:
        if device == "cpu" and can_compile():
            from brainseg.methods.networks.cpu import tiles as on_cpu

            return on_cpu.blend_tiles(model, tiles, softmax=softmax)
        from brainseg.methods.networks import by_torch

        return by_torch.blend_tiles(model, tiles, device, frugal=frugal, softmax=softmax)

    return compute.run(on)

"""Stacks a DICOM series into a volume, by where its slices lie and never by file order."""

from __future__ import annotations

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging import limits
from brainseg.imaging.dicom_files import DicomFile, dicom_files
from brainseg.imaging.dicom_slices import Slice, read_frames, slices_in
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import RAS_TO_LPS, Array, Volume, affine_from

_SAME_PLACE_MM = 0.01
# Positions are stored as rounded decimals.
_ROUNDING_MM = 0.1


def read_dicom(path: Path, volume: limits.Wanted, series: str | None) -> Scan:
    name = str(path)
    with dicom_files(path) as files:
        found = [one for file in files for one in slices_in(file)]
        if not found:
            raise InputError(
                f"{name} holds no scan in a known format. Give a NIfTI, Analyze, MGZ, NRRD, MHA "
                "or MINC file, or DICOM as a folder or a zip."
            )
        if len(found) == 1 and not found[0].mosaic:
            raise InputError(
                f"{name} is a single 2D DICOM image. Give the folder with the whole series."
            )
        slices = _one_volume(name, _one_stack(name, _choose_series(name, found, series)), volume)
        limits.check_shape(name, (*slices[0].shape, len(slices)))
        data = _read_stack(slices)

    positions = np.array([one.position for one in slices])
    span = positions[-1] - positions[0]
    fractions = (positions - positions[0]) @ span / (span @ span)
    if np.abs(positions[0] + fractions[:, None] * span - positions).max() > 5 * _ROUNDING_MM:
        raise InputError(
            f"{name} has slices that do not lie along one line. Export a single stack."
        )
    heights = fractions * np.linalg.norm(span)
    warnings: tuple[str, ...] = ()
    if np.abs(heights - np.linspace(0, heights[-1], len(heights))).max() > _ROUNDING_MM:
        gaps = np.diff(heights)
        data = _even_out(name, data, heights)
        warnings = (
            f"{name} has uneven slice spacing ({gaps.min():.1f} to {gaps.max():.1f} mm), so the "
            f"result is on {data.shape[2]} even slices. Check that no file is missing.",
        )
    # Under gantry tilt the third axis is not the slices' normal: the affine is sheared.
    linear = np.column_stack([*slices[0].steps, span / (data.shape[2] - 1)])
    affine = RAS_TO_LPS @ affine_from(linear, positions[0])
    return Scan(name, Volume(data, affine), warnings, bone_kernel=slices[0].bone_kernel)


def _choose_series(name: str, slices: list[Slice], chosen: str | None) -> list[Slice]:
    by_uid = defaultdict(list)
    for one in slices:
        by_uid[one.series].append(one)
    by_key, seen = {}, Counter[str]()
    for uid in sorted(by_uid, key=lambda uid: (int(by_uid[uid][0].series_number), uid)):
        number = by_uid[uid][0].series_number
        seen[number] += 1
        by_key[number if seen[number] == 1 else f"{number}.{seen[number]}"] = by_uid[uid]
    if chosen is None and len(by_key) == 1:
        return slices
    if match := by_key.get(chosen or "") or by_uid.get(chosen or ""):
        return match
    listing = "; ".join(
        f"{key}: {group[0].description}, {len(group)} images" for key, group in by_key.items()
    )
    problem = f"holds {len(by_key)} series" if chosen is None else f"has no series {chosen}"
    raise InputError(f"{name} {problem} ({listing}). Choose one with --series N.")


def _one_stack(name: str, slices: list[Slice]) -> list[Slice]:
    """Parallel slices of one size, without the scout picture that some scanners add."""
    stacks: list[list[Slice]] = []
    for one in slices:
        for stack in stacks:
            if stack[0].shape == one.shape and np.allclose(stack[0].steps, one.steps, atol=2e-3):
                stack.append(one)
                break
        else:
            stacks.append([one])
    largest = max(stacks, key=len)
    if largest[0].colour:
        raise limits.colour_error(name)
    if largest[0].mosaic or largest[0].position is None:
        raise InputError(
            f"{name} is a mosaic, or does not say where its slices lie. Convert it with dcm2niix."
        )
    if len(slices) - len(largest) > 1:
        raise InputError(
            f"{name} mixes slices of different sizes or directions. Export a single stack."
        )
    return largest


def _one_volume(name: str, slices: list[Slice], chosen: limits.Wanted) -> list[Slice]:
    """One slice for each place, bottom to top along the normal."""
    normal = np.cross(*slices[0].steps)
    normal /= np.linalg.norm(normal)
    heights = {one: float(normal @ one.position) for one in slices if one.position is not None}
    places: list[dict[str, Slice]] = []
    last = -np.inf
    for one in sorted(heights, key=heights.__getitem__):
        if heights[one] - last > _SAME_PLACE_MM:
            places.append({})
        places[-1][one.instance] = one  # a copied file counts once
        last = heights[one]
    counts = {len(place) for place in places}
    if len(counts) > 1:
        raise InputError(
            f"{name} has more images at some positions than at others. Export the whole series "
            "again."
        )
    count = counts.pop()
    if chosen is ... and count > 1:
        raise InputError(
            f"{name} is a DICOM series of {count} volumes, whose b-values are not read. Convert it "
            "with dcm2niix, or choose a b0 with --volume N."
        )
    index = limits.choose_volume(name, count, None if chosen is ... else chosen)
    return [sorted(place.values(), key=lambda one: one.order)[index] for place in places]


def _read_stack(slices: list[Slice]) -> Array:
    by_file: dict[DicomFile, list[int]] = defaultdict(list)
    for place, one in enumerate(slices):
        by_file[one.file].append(place)
    data = np.empty((*slices[0].shape, len(slices)), np.float32, order="F")
    for file, places in by_file.items():
        for place, pixels in zip(
            places, read_frames(file, [slices[n] for n in places]), strict=True
        ):
            data[..., place] = pixels
    return data


def _even_out(name: str, data: Array, heights: Array) -> Array:
    """Interpolate to the finest spacing that is common in the series."""
    count = round(heights[-1] / np.percentile(np.diff(heights), 15, method="nearest")) + 1
    limits.check_shape(name, (*data.shape[:2], count))
    even = np.empty((*data.shape[:2], count), np.float32, order="F")
    for place, source in enumerate(
        np.interp(np.linspace(0, heights[-1], count), heights, np.arange(len(heights)))
    ):
        below = min(int(source), len(heights) - 2)
        even[..., place] = data[..., below] + (source - below) * (
            data[..., below + 1] - data[..., below]
        )
    return even

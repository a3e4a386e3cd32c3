import gzip
import itertools
import struct

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk

from brainseg import InputError
from brainseg.imaging.reading import read_scan
from brainseg.imaging.volume import Volume
from support import heads, writers

WRITERS = {
    "a.nii": heads.save,
    "a.nii.gz": heads.save,
    "two.nii.gz": lambda volume, path: heads.save(volume, path, nibabel.Nifti2Image),
    "a.hdr": lambda volume, path: heads.save(volume, path, nibabel.Nifti1Pair),
    "a.img.gz": lambda volume, path: heads.save(volume, path, nibabel.Nifti1Pair),
    "two.img": lambda volume, path: heads.save(volume, path, nibabel.Nifti2Pair),
    "spm.img": lambda volume, path: nibabel.Spm2AnalyzeImage(
        volume.data, volume.affine
    ).to_filename(path),
    "a.mgz": lambda volume, path: heads.save(volume, path, nibabel.MGHImage),
    "a.mgh": lambda volume, path: heads.save(volume, path, nibabel.MGHImage),
    "a.nrrd": writers.write_itk,
    "packed.nrrd": lambda volume, path: writers.write_itk(volume, path, True),
    "a.mha": writers.write_itk,
    "packed.mha": lambda volume, path: writers.write_itk(volume, path, True),
    "one.mnc": lambda volume, path: writers.write_minc(volume, path, 1),
    "two.mnc": lambda volume, path: writers.write_minc(volume, path, 2),
}
DETACHED = {"a.nhdr": writers.write_itk, "a.mhd": writers.write_itk}


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read_scan(path, **options)
    message = str(caught.value)
    assert path.name in message
    assert "\n" not in message
    return message


@pytest.mark.parametrize("name", WRITERS | DETACHED)
def test_every_format_puts_each_voxel_at_its_place(name, tmp_path):
    (WRITERS | DETACHED)[name](heads.block(), tmp_path / name)
    scan = read_scan(tmp_path / name)
    heads.assert_same_in_world(scan.volume, heads.block())
    assert scan.warnings == ()


@pytest.mark.parametrize("name", WRITERS | DETACHED)
def test_upper_case_endings_and_awkward_paths_are_read(name, tmp_path):
    (tmp_path / "plain").mkdir()
    (WRITERS | DETACHED)[name](heads.block(), tmp_path / "plain" / name)
    folder = tmp_path.joinpath("José's scans ١٢٣", *["long " * 40] * 6, "100% [x]")
    folder.parent.mkdir(parents=True)
    (tmp_path / "plain").rename(folder)
    for file in [folder / name] if name in DETACHED else list(folder.iterdir()):
        file.rename(file.with_name(file.name.upper()))
    heads.assert_same_in_world(read_scan(folder / name.upper()).volume, heads.block())


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused_quietly(name, tmp_path, capfd):
    noise = np.random.default_rng(0).integers(0, 9999, (30, 30, 30), np.int16)
    WRITERS[name](Volume(noise, heads.OBLIQUE), tmp_path / name)
    voxels = tmp_path / name.replace(".hdr", ".img")
    voxels.write_bytes(voxels.read_bytes()[:-9000])
    capfd.readouterr()
    assert "truncated or corrupt" in refusal(tmp_path / name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "name", ["a.nii", "a.nii.gz", "a.mgz", "a.nrrd", "a.mha", "a.mnc", "a.zip"]
)
def test_a_file_of_garbage_is_refused(name, tmp_path):
    (tmp_path / name).write_bytes(b"not a scan at all\n" * 100)
    assert "corrupt" in refusal(tmp_path / name)


def test_a_flipped_bit_in_a_gzipped_file_is_noticed(tmp_path):
    content = bytearray(
        gzip.compress(heads.save(heads.block(), tmp_path / "a.nii").read_bytes(), 0)
    )
    content[2000] ^= 1
    (tmp_path / "a.nii.gz").write_bytes(content)
    assert "corrupt" in refusal(tmp_path / "a.nii.gz")


@pytest.mark.parametrize(
    ("kind", "order"), list(itertools.product(["u2", "i2", "u4", "i4", "i8", "f4", "f8"], "<>"))
)
def test_any_type_and_byte_order_gives_the_same_values(kind, order, tmp_path):
    header = nibabel.Nifti1Header(endianness=order)
    header.set_data_dtype(kind)
    nibabel.save(
        nibabel.Nifti1Image(heads.block().data.astype(kind), heads.OBLIQUE, header),
        tmp_path / "a.nii",
    )
    assert np.array_equal(read_scan(tmp_path / "a.nii").volume.data, heads.block().data)


def test_slope_and_intercept_are_applied(tmp_path):
    content = bytearray(heads.save(heads.block(), tmp_path / "a.nii").read_bytes())
    content[112:120] = struct.pack("<2f", 0.25, -7)
    (tmp_path / "a.nii").write_bytes(content)
    assert np.allclose(read_scan(tmp_path / "a.nii").volume.data, heads.block().data / 4 - 7)


def test_nan_and_infinity_become_background(tmp_path):
    data = heads.block().data + np.float32(5)
    data[0, 0, :3] = np.nan, np.inf, -np.inf
    found = read_scan(heads.save(Volume(data, heads.OBLIQUE), tmp_path / "a.nii")).volume.data
    assert found[0, 0, :4].tolist() == [0, 0, 0, 8]


@pytest.mark.parametrize("name", ["a.nii.gz", "a.mgz", "a.nrrd", "a.mha"])
def test_a_time_series_needs_a_choice_of_volume(name, tmp_path):
    block = heads.block()
    if name.endswith("z"):
        WRITERS[name](block.with_data(np.stack([block.data * 0, block.data], -1)), tmp_path / name)
    else:
        image = sitk.ReadImage(writers.write_itk(block, tmp_path / name))
        sitk.WriteImage(sitk.JoinSeries([image * 0, image]), tmp_path / name)
    assert "--volume N, from 0 to 1" in refusal(tmp_path / name)
    assert "no volume 2" in refusal(tmp_path / name, volume=2)
    heads.assert_same_in_world(read_scan(tmp_path / name, volume=1).volume, block)


def test_a_fourth_axis_of_length_one_is_dropped(tmp_path):
    path = heads.save(Volume(heads.block().data[..., None], heads.OBLIQUE), tmp_path / "a.nii")
    assert read_scan(path).grid.shape == (12, 13, 14)


@pytest.mark.parametrize(
    ("data", "spacing", "cause"),
    [
        (np.zeros((20, 20, 20), "f4"), 5, "blank"),
        (np.full((20, 20, 20), np.nan, "f4"), 5, "blank"),
        (np.eye(50, dtype="f4"), 5, "2D"),
        (np.eye(50, dtype="f4")[..., None], 5, "2D"),
        (heads.block().data[..., :4], 20, "slab"),
        (np.tile(heads.block().data, (9, 9, 1)), 1, "slab"),
        (heads.block().data, 0.005, "voxel size"),
        (np.ones((20, 20, 20), [("R", "u1"), ("G", "u1"), ("B", "u1")]), 5, "colour"),
    ],
)
def test_what_is_no_3d_scan_is_refused_with_its_cause(data, spacing, cause, tmp_path):
    assert cause in refusal(
        heads.save(Volume(data, np.diag([spacing] * 3 + [1.0])), tmp_path / "a.nii")
    )


@pytest.mark.parametrize("name", ["a.nrrd", "a.mha", "a.nii"])
def test_a_colour_volume_from_itk_is_refused(name, tmp_path):
    sitk.WriteImage(sitk.Image([50, 50, 50], sitk.sitkVectorUInt8, 3), tmp_path / name)
    assert "colour" in refusal(tmp_path / name)


def test_missing_empty_and_unknown_files_are_refused(tmp_path):
    assert "does not exist" in refusal(tmp_path / "a.nii")
    (tmp_path / "a.nii").touch()
    assert "empty" in refusal(tmp_path / "a.nii")
    (tmp_path / "notes.txt").write_text("hello")
    assert "known format" in refusal(tmp_path / "notes.txt")
    heads.save(heads.block(), tmp_path / "b.hdr", nibabel.Nifti1Pair)
    (tmp_path / "b.img").unlink()
    assert "b.img is missing" in refusal(tmp_path / "b.hdr")


def test_a_header_that_claims_too_much_is_refused_unread(tmp_path):
    content = bytearray(heads.save(heads.block(), tmp_path / "a.nii").read_bytes())
    content[42:48] = struct.pack("<3h", 30000, 30000, 30000)
    (tmp_path / "a.nii").write_bytes(content)
    (tmp_path / "a.nrrd").write_text(
        "NRRD0004\ntype: float\ndimension: 3\nsizes: 30000 30000 30000\nendian: "
        "little\nencoding: raw\n\nxx"
    )
    assert "size limit" in refusal(tmp_path / "a.nii")
    assert "size limit" in refusal(tmp_path / "a.nrrd")


def test_files_that_state_no_sides_say_so(tmp_path):
    nibabel.AnalyzeImage(heads.block().data, heads.OBLIQUE).to_filename(tmp_path / "a.img")
    header = (
        b"NRRD0004\ntype: short\ndimension: 3\nsizes: 12 13 14\nspacings: 5 5 5\n"
        b"endian: little\nencoding: raw\n\n"
    )
    (tmp_path / "a.nrrd").write_bytes(header + heads.block().data.tobytes())
    for name in ("a.img", "a.nrrd"):
        (warning,) = read_scan(tmp_path / name).warnings
        assert "left and right" in warning


def test_a_sheared_nrrd_in_metres_keeps_its_geometry(tmp_path):
    header = (
        "NRRD0004\ntype: short\ndimension: 3\nspace: right-anterior-superior\nsizes: 12 13 14\n"
        'space directions: (0.004,0,0) (0,0.005,0) (0,0.002,0.006)\nspace units: "m" "m" "m"\n'
        "space origin: (0.01,0.02,0.03)\nendian: little\nencoding: raw\n\n"
    )
    (tmp_path / "a.nrrd").write_bytes(header.encode() + heads.block().data.tobytes("F"))
    affine = np.array([[4, 0, 0, 10], [0, 5, 2, 20], [0, 0, 6, 30], [0, 0, 0, 1.0]])
    heads.assert_same_in_world(read_scan(tmp_path / "a.nrrd").volume, heads.block(affine))

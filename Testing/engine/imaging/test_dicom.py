import zipfile

import numpy as np
import pydicom
import pytest
from pydicom.dataset import Dataset

from brainseg import InputError
from brainseg.imaging import dicom_files
from brainseg.imaging.reading import read_scan
from brainseg.imaging.volume import Volume
from support import heads
from support.writers import PRIVATE, dicom_slices, write_dicom, zipped

TILTED = np.array([[4, 0, 0, -20], [0, 5 * 0.948, 0, 7], [0, 5 * -0.318, 6, 3], [0, 0, 0, 1.0]])


@pytest.mark.parametrize("affine", [heads.OBLIQUE, TILTED])
def test_a_shuffled_series_is_stacked_by_position_from_a_folder_or_zip(affine, tmp_path):
    folder = write_dicom(dicom_slices(heads.block(affine)), tmp_path / "série ٣")
    (folder / "README.txt").write_text("not DICOM")
    for path in (folder, zipped(folder, tmp_path / "a.ZIP")):
        scan = read_scan(path)
        heads.assert_same_in_world(scan.volume, heads.block(affine))
        assert scan.warnings == ()


def test_compressed_slices_are_decoded_and_rescaled(tmp_path):
    slices = dicom_slices(heads.block())
    for one in slices:
        one.compress(pydicom.uid.RLELossless)
    heads.assert_same_in_world(read_scan(write_dicom(slices, tmp_path)).volume, heads.block())


def test_an_enhanced_file_is_stacked_by_its_frames_positions(tmp_path):
    def group(source, **sequences):
        item = Dataset()
        for sequence, keywords in sequences.items():
            setattr(item, sequence, [Dataset({source[key].tag: source[key] for key in keywords})])
        return item

    slices = dicom_slices(heads.block())
    frames, whole = slices[1::2] + slices[::2], slices[0]
    whole.PerFrameFunctionalGroupsSequence = [
        group(one, PlanePositionSequence=["ImagePositionPatient"]) for one in frames
    ]
    whole.SharedFunctionalGroupsSequence = [
        group(
            whole,
            PlaneOrientationSequence=["ImageOrientationPatient"],
            PixelMeasuresSequence=["PixelSpacing"],
        )
    ]
    whole.NumberOfFrames, whole.PixelData = len(frames), b"".join(one.PixelData for one in frames)
    del whole.ImagePositionPatient, whole.ImageOrientationPatient, whole.PixelSpacing
    heads.assert_same_in_world(
        read_scan(write_dicom([whole], tmp_path) / "IM0").volume, heads.block()
    )


def test_a_ball_keeps_its_volume_and_place_under_tilt_and_uneven_spacing(tmp_path):
    affine = TILTED @ np.diag([0.5, 0.4, 1 / 6, 1])
    heights = np.cumsum([0] + [2] * 30 + [5] * 14)
    indices = np.stack(np.meshgrid(np.arange(50), np.arange(50), heights, [1], indexing="ij"), -1)[
        :, :, :, 0
    ]
    centre = affine @ (25, 25, 62, 1)
    ball = np.clip(50 + 12 * (40 - np.linalg.norm(indices @ affine.T - centre, axis=-1)), 0, 100)
    scan = read_scan(write_dicom(dicom_slices(Volume(ball, affine), heights=heights), tmp_path))
    inside = scan.volume.data > 50
    assert scan.volumes_ml(inside.astype(np.uint8))[1] == pytest.approx(
        4 / 3 * np.pi * 4**3, rel=0.01
    )
    assert np.allclose(scan.volume.points_where(inside).mean(0), centre[:3], atol=0.2)
    assert "uneven slice spacing (2.0 to 5.0 mm)" in scan.warnings[0]


def test_the_real_tilted_ct_is_sheared_by_its_gantry_angle(data):
    scan = read_scan(data / "ct" / "tilted_dicom.zip")
    axes = scan.grid.affine[:3, :3] / scan.grid.spacing
    assert np.degrees(np.arcsin(abs(axes[:, 1] @ axes[:, 2]))) == pytest.approx(18.5, abs=0.1)
    assert "uneven" in scan.warnings[0]


def test_several_series_are_listed_without_the_patient_and_can_be_chosen(tmp_path):
    other = heads.block(TILTED)
    slices = dicom_slices(heads.block(), 3, SeriesDescription="MPRAGE") + dicom_slices(
        other, 8, SeriesDescription="for zyxwv"
    )
    write_dicom(slices, tmp_path)
    with pytest.raises(InputError, match=r"3: MR MPRAGE, 14 images; 8: MR, 14 images.*--series"):
        read_scan(tmp_path)
    with pytest.raises(InputError, match="no series 5"):
        read_scan(tmp_path, series="5")
    heads.assert_same_in_world(read_scan(tmp_path, series="8").volume, other)


def test_repeated_positions_are_a_time_series_but_copied_files_are_not(tmp_path):
    first = dicom_slices(heads.block().with_data(heads.block().data // 2))
    second = dicom_slices(
        heads.block(), SeriesInstanceUID=first[0].SeriesInstanceUID, InstanceNumber=99
    )
    write_dicom(first + second + second[:3], tmp_path)
    with pytest.raises(InputError, match="2 volumes"):
        read_scan(tmp_path)
    heads.assert_same_in_world(read_scan(tmp_path, volume=1).volume, heads.block())


@pytest.mark.parametrize("kept", [200, 420, -50])
def test_one_truncated_file_refuses_the_series_without_naming_the_patient(kept, tmp_path):
    folder = write_dicom(dicom_slices(heads.block()), tmp_path / "series")
    (folder / "IM4").write_bytes((folder / "IM4").read_bytes()[:kept])
    with pytest.raises(InputError, match="corrupt") as caught:
        read_scan(zipped(folder, tmp_path / "a.zip"))
    assert PRIVATE["PatientID"] not in str(caught.value)


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ({"PhotometricInterpretation": "RGB"}, "colour"),
        ({"ImageType": ["ORIGINAL", "MOSAIC"]}, "mosaic"),
        ({"Rows": 60000, "Columns": 60000}, "size limit"),
    ],
)
def test_unusable_series_are_refused(tags, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_scan(write_dicom(dicom_slices(heads.block(), **tags), tmp_path))


def test_a_single_slice_points_to_its_folder(tmp_path):
    with pytest.raises(InputError, match="Give the folder"):
        read_scan(write_dicom(dicom_slices(heads.block()), tmp_path) / "IM0")


@pytest.mark.parametrize("member", ["../out", "/out", "a\\..\\..\\out", "C:/out"])
def test_a_zip_that_would_leave_its_folder_is_refused(member, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(member, "x")
    with pytest.raises(InputError, match="outside its own folder"):
        read_scan(tmp_path / "a.zip")


def test_a_zip_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(dicom_files, "MAX_UNPACKED_BYTES", 5000)
    with pytest.raises(InputError, match="size limit"):
        read_scan(
            zipped(write_dicom(dicom_slices(heads.block()), tmp_path / "s"), tmp_path / "a.zip")
        )

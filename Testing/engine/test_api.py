import csv
import hashlib
import json
import subprocess
import sys

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk

import brainseg
from brainseg.resources import shipped_model
from support import heads


def test_a_saved_result_has_its_files_and_they_agree(ventricles_result, tmp_path):
    folder = ventricles_result.save(tmp_path / "out")
    assert {path.name for path in folder.iterdir()} == {
        "labels.nii.gz",
        "labels.seg.nrrd",
        "stats.csv",
        "qc.png",
        "uncertainty.nii.gz",
        "scan.nii.gz",
        "automatic.npz",
        "run.json",
    }
    image, source = nibabel.load(folder / "labels.nii.gz"), nibabel.load(heads.DEMO)
    assert (image.shape, image.affine.tolist()) == (source.shape, source.affine.tolist())

    nifti, nrrd = (sitk.ReadImage(folder / name) for name in ("labels.nii.gz", "labels.seg.nrrd"))
    assert not sitk.GetArrayFromImage(nifti != nrrd).any()

    rows = list(csv.DictReader((folder / "stats.csv").read_text().splitlines()))
    assert list(rows[0]) == [
        "label",
        "name",
        "volume_ml",
        "vault_percent",
        "asymmetry_percent",
        "partial_volume_ml",
    ]
    assert [row["label"] for row in rows] == ["4", "11", "49", "50", "51", "52"]
    for row in rows:
        counted = np.count_nonzero(np.asarray(image.dataobj) == int(row["label"])) * 1.5**3 / 1000
        assert float(row["volume_ml"]) == pytest.approx(counted, abs=1e-3)

    run = json.loads((folder / "run.json").read_text())
    assert (run["format_version"], run["options"]["crf"], run["warnings"]) == (1, True, [])
    assert (
        run["models"]["ventricles"]
        == hashlib.sha256(shipped_model("ventricles").read_bytes()).hexdigest()
    )


def test_the_ventricles_share_is_of_the_vault_that_the_vault_segmenter_gives(
    vault_result, ventricles_result
):
    row = ventricles_result.stats[-1]
    assert row["vault_percent"] == pytest.approx(
        100 * row["volume_ml"] / vault_result.stats[0]["volume_ml"], abs=1e-3
    )


def test_the_crf_can_be_switched_off_and_progress_only_rises(vault_result):
    shares = []
    plain = brainseg.segment(
        "vault", t1=heads.DEMO, crf=False, progress=lambda _, done: shares.append(done)
    )
    assert 0 < np.count_nonzero(plain.labels != vault_result.labels) < 0.01 * plain.labels.sum()
    assert shares == sorted(set(shares))
    assert shares[-1] == 1


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("skull", {"t1": "a"}, "no segmenter 'skull'"),
        ("vault", {}, "needs a scan"),
        ("vault", {"T1": "a"}, "takes no 'T1'"),
        ("vault", {"t1": 3}, "must be the path"),
        ("vault", {"t1": "a", "crf": "no"}, "crf must be a bool"),
        ("vault", {"t1": "a", "device": "tpu"}, "not 'tpu'"),
        ("vault", {"t1": "a", "series": "1,2"}, "2 series for 1 scans"),
    ],
)
def test_a_wrong_call_is_refused_with_its_cause(name, arguments, cause):
    with pytest.raises(brainseg.InputError, match=cause):
        brainseg.segment(name, **arguments)


def test_declarations_import_without_the_heavy_packages():
    script = (
        "import sys, brainseg.cli.main, brainseg.segmenters as s; s.all_segmenters(); "
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "brainseg.segmenters.vault.declaration" in loaded
    assert not {"torch", "nibabel", "SimpleITK", "safetensors", "pydicom"} & set(loaded)


def test_a_processor_segments_without_importing_torch():
    script = (
        "import sys, brainseg, brainseg.segmenters.wholebrain.pipeline, "
        "brainseg.segmenters.lobes.pipeline, brainseg.segmenters.ct.pipeline; "
        f"brainseg.segment('vault', t1={str(heads.DEMO)!r}, device='cpu'); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "brainseg.methods.networks.cpu.unet" in loaded and "torch" not in loaded

import csv
from pathlib import Path

import numpy as np
import pytest
import torch

import brainseg
from brainseg import InputError
from brainseg.cli.main import main
from brainseg.imaging.reading import read_scan
from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Volume
from brainseg.methods.networks.model import load_model
from brainseg.methods.numerics.overlap import dice
from brainseg.protocols.lesions import Part
from brainseg.resources import shipped_model
from brainseg.studies.batch.outcome import VisitOutcome
from brainseg.studies.batch.runner import Batch
from brainseg.studies.batch.table import cohort_rows, is_measure_column
from brainseg.studies.batch.visit import Visit
from brainseg.studies.stress.degradations import block_means
from brainseg.training.datasets.own_scans import prepared
from brainseg.training.datasets.own_sources import among_results
from brainseg.training.lesions.own_cases import lesion_subjects
from brainseg.training.lesions.sampler import LesionSampler
from support import heads


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.fixture(scope="module")
def patient(data):
    """One whom the model never saw, on clinical slices. The T1 is stored mirrored."""
    scans = {kind: data / f"thick-slice/{kind.upper()}.nii.gz" for kind in ("t1", "flair")}
    return brainseg.segment("lesions", **scans), read_scan(data / "thick-slice/lesions.nii.gz")


def test_a_patients_lesions_lie_on_the_t1s_grid_where_the_rater_drew_them(patient, data):
    result, manual = patient
    assert np.allclose(result.affine, read_scan(data / "thick-slice/T1.nii.gz").grid.affine)
    found = resample(Volume(result.labels, result.affine), manual.grid, nearest=True)
    assert dice(found.data, manual.volume.data) > 0.55


def test_thick_slices_keep_most_of_the_volume(data, tmp_path):
    thin = data / "ms/26_FLAIR.nii.gz"
    thick = block_means(read_scan(thin).volume, np.array([1, 1, 6]))
    thin_ml, thick_ml = (
        brainseg.segment("lesions", flair=path).run["measures"]["lesions_ml"]
        for path in (thin, heads.save(thick, tmp_path / "thick.nii"))
    )
    assert thick_ml == pytest.approx(thin_ml, rel=0.07)


def test_a_result_keeps_its_flair_and_teaches_what_the_network_already_sees(patient, tmp_path):
    result = brainseg.open_result(patient[0].save(tmp_path / "a"))
    flair = result.maps["flair"]
    assert flair[result.labels > 0].mean() > 1.15 * np.median(flair[flair > 0])
    result.run["status"] = "accepted"
    (source,) = among_results(result.save(tmp_path / "a"), "lesions", print)
    model = load_model(shipped_model("lesions"), "lesions")
    sampler = LesionSampler(model.spec, prepared(source.read(), lesion_subjects, model.spec, print))
    assert set(sampler.subjects[0].companions) == {"t1"}
    found, taught = [], []
    for seed in range(6):
        torch.manual_seed(seed)
        example = sampler.draw(np.random.default_rng(seed))
        found.append(model.network(example.features[None])[0].argmax(0) == Part.LESION)
        taught.append(example.target[0] > 0.5)
    assert dice(np.array(found), np.array(taught)) > 0.5


def test_the_list_adds_up_to_the_table_and_follows_corrections(lesions_result, tmp_path):
    listed, measures = (
        rows_of(lesions_result.save(tmp_path) / "lesions.csv"),
        lesions_result.run["measures"],
    )
    assert (
        len(listed)
        == measures["lesions_count"]
        == sum(row["count"] for row in lesions_result.stats)
    )
    total = sum(float(row["volume_ml"]) for row in listed)
    assert total == pytest.approx(measures["lesions_ml"], abs=0.01) and total > 5
    assert lesions_result.stats[0]["volume_ml"] > 0.7 * total, "what the elderly share is central"

    cleared = brainseg.correct(lesions_result, 0 * lesions_result.labels)
    assert cleared.run["measures"]["lesions_count"] == 0
    assert (cleared.save(tmp_path) / "lesions.csv").read_text().split() == [",".join(listed[0])]


def test_another_contrast_given_as_the_flair_is_refused(vault_result, tmp_path, capsys):
    t2 = heads.save(heads.as_t2(heads.demo(), vault_result.labels), tmp_path / "t2.nii")
    for scan, seen in ((heads.DEMO, "T1"), (t2, "T2")):
        assert main(["lesions", "--flair", str(scan), "-o", str(tmp_path / "out")]) == 2
        assert f"looks like {seen}, not FLAIR" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_each_segmenter_asks_for_the_scan_that_it_cannot_do_without():
    with pytest.raises(InputError, match="lesions needs a FLAIR"):
        brainseg.segment("lesions", t1=heads.DEMO)
    with pytest.raises(InputError, match="wholebrain needs a T1"):
        brainseg.segment("wholebrain", flair=heads.DEMO)


def test_a_users_own_columns_of_lesions_keep_their_names_unless_they_are_in_the_way():
    facts = {"lesions_ml": 3, "lesions_fazekas": 2}
    outcome = VisitOutcome(Visit("a", "a", None, "", {}, facts=facts), Path("a"))
    assert facts.items() <= cohort_rows([outcome], ["vault"], Path())[0].items()
    (row,) = cohort_rows([outcome], ["lesions"], Path())
    assert (row["source_lesions_ml"], row["lesions_fazekas"]) == (3, 2)
    assert is_measure_column("lesions_deep_lesions_ml") and not is_measure_column("lesions_fazekas")


def test_a_batch_gives_the_whole_brain_a_flair_only_beside_lesions_and_a_mask_first(tmp_path):
    t1, flair = heads.DEMO, heads.DEMO_FLAIR
    lines = [
        f"both,{t1},{flair},",
        f"t1,{t1},,",
        f"flair,,{flair},",
        f"mask,{t1},{flair},{t1}",
        f"lost,{t1},,gone.nii",
    ]
    (tmp_path / "scans.csv").write_text("\n".join(["subject,t1,flair,lesion_mask", *lines]))

    def planned(run):
        batch = Batch(tmp_path / "scans.csv", run, tmp_path / "out")
        assert [bool(own.problems.get("wholebrain")) for own in batch.outcomes] == [0, 0, 0, 0, 1]
        assert batch.outcomes[3].visit.options["lesion_mask"] == t1
        return [
            {name: "+".join(scans) for name, scans in own.scans.items()}
            for own in batch.outcomes[:4]
        ]

    alone = {"wholebrain": "t1"}
    assert planned("wholebrain") == [alone, alone, {}, alone]
    assert planned("wholebrain,lesions") == [
        {"wholebrain": "t1+flair", "lesions": "t1+flair"},
        alone,
        {"lesions": "flair"},
        alone | {"lesions": "t1+flair"},
    ]
    with pytest.raises(InputError, match="lesions needs the contrast flair"):
        Batch(tmp_path / "scans.csv", "lesions", tmp_path / "out", contrasts="t1")

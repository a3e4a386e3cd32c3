import numpy as np

from brainseg.methods.numerics.components import grown
from brainseg.training.datasets import corpus
from brainseg.training.loop.losses import UNKNOWN
from brainseg.training.wholebrain.structure_subjects import CISTERN, load_structure_subjects


def test_the_csf_that_a_stripped_scan_kept_is_shown_as_it_was_scanned(data, tmp_path, monkeypatch):
    monkeypatch.setattr(corpus, "names_in", lambda *_: ["1012"])
    (subject,) = load_structure_subjects(data, "miccai2012", tmp_path)
    scan = corpus.t1_of(data, subject).volume.data
    unlabelled = (scan > 0) & (corpus.labels_of(data, subject) == 0)
    assert unlabelled.sum() > 50_000 and (subject.classes[unlabelled] == CISTERN).all()
    assert np.corrcoef(subject.image[unlabelled], scan[unlabelled])[0, 1] > 0.95
    assert not subject.image[scan == 0].any()


def test_another_tools_cortex_teaches_its_inner_border_but_not_its_outer(
    data, tmp_path, monkeypatch
):
    monkeypatch.setattr(corpus, "names_in", lambda *_: ["IXI174-HH-1571"])
    (subject,) = load_structure_subjects(data, "ixi", tmp_path)
    labels = corpus.labels_of(data, subject)
    beside, is_unknown = grown(labels >= 100), subject.classes == UNKNOWN
    assert is_unknown[beside & (labels >= 81) & (labels <= 95)].mean() < 0.01
    assert is_unknown[beside & (labels == 1)].mean() > 0.3

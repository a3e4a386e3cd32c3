import numpy as np

from brainseg.training.datasets import corpus
from brainseg.training.wholebrain.structure_subjects import CISTERN, load_structure_subjects


def test_the_csf_that_a_stripped_scan_kept_is_shown_as_it_was_scanned(data, tmp_path, monkeypatch):
    monkeypatch.setattr(corpus, "names_in", lambda *_: ["1012"])
    (subject,) = load_structure_subjects(data, "miccai2012", tmp_path)
    scan = corpus.t1_of(data, subject).volume.data
    unlabelled = (scan > 0) & (corpus.labels_of(data, subject) == 0)
    assert unlabelled.sum() > 50_000 and (subject.classes[unlabelled] == CISTERN).all()
    assert np.corrcoef(subject.image[unlabelled], scan[unlabelled])[0, 1] > 0.95
    assert not subject.image[scan == 0].any()

from brainseg.measures.overlap import dice
from brainseg.measures.volumes import volume_rows, with_share_and_asymmetry
from brainseg.segmenters.ventricles import LABELS


def test_share_and_asymmetry_have_their_stated_meaning():
    rows = with_share_and_asymmetry(volume_rows(LABELS, {4: 1.5, 51: 30.0, 52: 10.0}), LABELS, 1500)
    assert [(row["label"], row["vault_percent"], row["asymmetry_percent"]) for row in rows] == [
        (4, 0.1, None),
        (11, 0, None),
        (49, 0, None),
        (50, 0, None),
        (51, 2.0, 100.0),
        (52, 0.667, 100.0),
    ]


def test_dice():
    assert [dice([1, 1, 0, 0], [0, 7, 7, 7]), dice([0], [1]), dice([0], [0])] == [0.4, 0, 1]

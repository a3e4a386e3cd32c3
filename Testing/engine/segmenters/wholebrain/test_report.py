from types import SimpleNamespace

from brainseg.segmenters.wholebrain.report.pages import _outliers


def test_outliers_are_named_in_a_sentence_that_keeps_numerals_and_abbreviations():
    kinds = {"Left thalamus": "low", "Vermal lobules I-V": "high", "CSF": "high", "Brainstem": None}
    rows = [
        {"name": name, "volume_low_ml": 1, "volume_outlier": kind} for name, kind in kinds.items()
    ]
    _, summary, *lines = _outliers(SimpleNamespace(stats=rows), object())
    assert summary.getPlainText().startswith("3 of 4 structures.")
    assert [line.getPlainText() for line in lines] == [
        "Smaller: left thalamus.",
        "Larger: vermal lobules I-V, CSF.",
    ]

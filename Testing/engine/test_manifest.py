import pytest

from brainseg import InputError
from brainseg.spreadsheets.manifest import read_manifest


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_tables_read_as_spreadsheets_save_them(encoding, separator, tmp_path):
    (tmp_path / "scans").mkdir()
    (tmp_path / "scans" / "é.nii").touch()
    text = "My study\r\n\r\nSubject, Labels \r\n,\r\n007,scans\\é.nii\r\n".replace(",", separator)
    (tmp_path / "m.csv").write_bytes(text.encode(encoding))
    (row,) = read_manifest(tmp_path / "m.csv", ["labels"])
    assert (row.line, row.cells["subject"], row.path("labels")) == (
        5,
        "007",
        tmp_path / "scans" / "é.nii",
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"t1\na", "column labels"),
        (b"labels\n", "no rows"),
        (b"labels,LABELS\na,b", "twice"),
        (b"labels\na,b", "line 2: more cells"),
        (b"labels\n\xe9", "line 2: not UTF-8"),
        (b"labels\nabsent.nii", "line 2: absent.nii does not exist"),
    ],
)
def test_faults_are_named_with_their_line(content, cause, tmp_path):
    (tmp_path / "m.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_manifest(tmp_path / "m.csv", ["labels"])[0].path("labels")

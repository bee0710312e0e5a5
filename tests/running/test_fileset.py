import fsspec
import pytest

from mtgen._errors import FileError
from mtgen._running.fileset import expand


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ("run[2]/*.root", ["run[2]/a b.root", "run[2]/b[1].root"]),
        ("run[2]/b[1].root", ["run[2]/b[1].root"]),
        ("run[[]2]/a*", ["run[2]/a b.root"]),
        ("run[23]/*", ["run2/c.root"]),
        ("run2/**/*.root", ["run2/c.root", "run2/deep/d.root"]),
    ],
)
def test_a_name_that_exists_is_not_a_pattern(entry, expected, tmp_path):
    for name in ("run[2]/b[1].root", "run[2]/a b.root", "run2/c.root", "run2/deep/d.root"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert list(expand("a", [f"{tmp_path}/{entry}"])) == [f"{tmp_path}/{name}" for name in expected]


def test_urls_are_globbed_by_their_own_file_system():
    fsspec.filesystem("memory").pipe({"/fileset/b.root": b"1", "/fileset/a.root": b"2"})
    found = expand("a", ["memory://fileset/*.root"])
    assert [url.rpartition("/")[2] for url in found] == ["a.root", "b.root"]
    with pytest.raises(FileError, match="no file matches"):
        expand("a", ["memory://fileset/*.lhe"])
    assert list(expand("a", ["memory://x.root?token=*"])) == ["memory://x.root?token=*"]

import gzip

import fsspec
import pytest
from samples.event_files import nanoaod_columns, toy_events, write_lhe, write_table
from samples.reading import info

from mtgen._config.samples import Sample
from mtgen._errors import ConfigError, FileError
from mtgen._running.fileset import check_files, expand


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


def test_a_compressed_copy_is_refused_and_other_events_are_not(tmp_path):
    events = toy_events(4)
    plain = write_lhe(tmp_path / "e.lhe", events)
    (tmp_path / "e.lhe.gz").write_bytes(gzip.compress(plain.read_bytes()))
    other = write_lhe(tmp_path / "f.lhe", [events[0], events[2], events[1], events[3]])
    assert check_files("a", Sample(), [info(plain), info(other)]) == []
    with pytest.raises(ConfigError, match=r"e\.lhe\.gz is a copy of .*e\.lhe, so"):
        check_files("a", Sample(), [info(path) for path in expand("a", [f"{plain}*"])])


def test_files_of_one_point_each_are_a_scan_too(tmp_path):
    columns = nanoaod_columns(toy_events(2))
    files = [
        info(
            write_table(tmp_path / f"{mass}.root", columns | {f"GenModel_T1_{mass}_1": [True] * 2})
        )
        for mass in (600, 800)
    ]
    assert check_files("a", Sample(), files[:1]) == []
    (warning,) = check_files("a", Sample(), files)
    assert '`scan: "GenModel_T1_{mass}_{invisible_mass}"`' in warning
    with pytest.raises(ConfigError, match=r"is a signal scan.*give it `scan: "):
        check_files("a", Sample(sum_of_weights="runs"), files[:1])

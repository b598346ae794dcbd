import bz2
import errno
import gzip
import io
import lzma
import os
import pickle

import pytest

from fusedreg import FusedResults

from ..support import assert_same_fit, lung_model


@pytest.fixture
def saved(lung, tmp_path):
    res, path = lung_model(*lung).fit(), tmp_path / "fit.pickle"
    res.save(path)
    return res, path


def refuse(error):
    def fail(*args, **kwargs):
        raise error

    return fail


@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [
        (FusedResults, "__getstate__", pickle.PicklingError()),
        (os, "fsync", OSError(errno.ENOSPC, "No space left on device")),
        (os, "fsync", KeyboardInterrupt()),
    ],
)
def test_a_failed_save_leaves_the_old_file(saved, monkeypatch, owner, name, error):
    res, path = saved
    before, other = path.read_bytes(), res.model.fit(use_t=False)
    monkeypatch.setattr(owner, name, refuse(error))
    with pytest.raises(type(error)):
        other.save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_saving_keeps_links_and_permissions(saved):
    res, path = saved
    path.chmod(0o640)
    link = path.with_name("link")
    link.symlink_to(path)
    res.model.fit(use_t=False).save(link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o640
    assert not FusedResults.load(path).use_t


def test_buffers_and_compressed_files_round_trip(saved):
    res, path = saved
    buffer, packed = io.BytesIO(), f"{path}.gz"
    for target in (buffer, packed):
        res.save(target)
        buffer.seek(0)
        assert_same_fit(FusedResults.load(target), res)


@pytest.mark.parametrize(
    ("suffix", "module"), [(".gz", gzip), (".GZ", gzip), (".bz2", bz2), (".xz", lzma)]
)
def test_the_name_decides_the_compression(saved, suffix, module):
    res, plain = saved
    res.save(path := plain.with_suffix(f".pkl{suffix}"))
    assert_same_fit(pickle.loads(module.decompress(path.read_bytes())), res)
    assert_same_fit(FusedResults.load(path), res)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ValueError, match="damaged"):
        FusedResults.load(path)
    assert_same_fit(FusedResults.load(plain.replace(path)), res)


@pytest.mark.parametrize("suffix", [".zip", ".zst", ".tar.gz"])
def test_other_archives_are_refused(saved, suffix):
    with pytest.raises(ValueError, match=f"cannot write a {suffix} file"):
        saved[0].save(saved[1].with_suffix(suffix))


@pytest.mark.parametrize(
    "content", [b"condition,time\nA,1\n", b"id\n1\n", b"PK\x03\x04", b""]
)
def test_a_table_is_not_a_saved_result(tmp_path, content):
    (path := tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(ValueError, match="not a saved result"):
        FusedResults.load(path)

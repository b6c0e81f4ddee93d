import errno
import io
import os
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from mesh_writers import damaged

from hfm_core import InputError
from hfm_core.io import storage
from hfm_core.io.storage import atomic_write, read_arrays, write_arrays

ARRAYS = {"a": np.arange(6).reshape(2, 3).T, "block.0/w": np.float32(2.5), "none": np.zeros((0, 3), bool)}


@pytest.fixture
def path(tmp_path):
    write_arrays(tmp_path / "mine.any", "map", 2, ARRAYS, {"name": "ü"})
    return tmp_path / "mine.any"


def assert_whole(arrays, meta):
    assert meta == {"name": "ü"}
    for name, array in arrays.items():
        assert np.array_equal(array, ARRAYS[name]) and array.dtype == ARRAYS[name].dtype


def test_round_trip_under_the_exact_name_and_numpy_reads_it_too(path):
    arrays, meta = read_arrays(path, "map", 3)
    assert_whole(arrays, meta)
    assert list(arrays) == list(ARRAYS) and os.listdir(path.parent) == ["mine.any"]
    with np.load(path) as plain:
        assert np.array_equal(plain["a"], ARRAYS["a"])


def test_newer_foreign_and_oversized_files_are_refused(path, monkeypatch):
    with pytest.raises(InputError, match=r"version 2, newer .* Update"):
        read_arrays(path, "map", 1)
    with pytest.raises(InputError, match="map file, not a weights file"):
        read_arrays(path, "weights", 2)
    np.savez(path.with_name("plain.npz"), a=[1])
    path.with_name("text").write_text("1\n2\n")
    for name in ("plain.npz", "text"):
        with pytest.raises(InputError, match="not a HybridFM map"):
            read_arrays(path.with_name(name), "map", 2)
    write_arrays(path, "map", 1, {"zeros": np.zeros(10**6, np.uint8)})
    monkeypatch.setattr(storage, "MAX_UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="past the limit"):
        read_arrays(path, "map", 2)


@pytest.mark.parametrize("descr, shape", [("<f8", (10**12,)), ("|O", (1,))])
def test_an_array_that_lies_about_its_size_or_holds_a_pickle_is_refused(path, descr, shape):
    member = io.BytesIO()
    np.lib.format.write_array_header_1_0(member, {"descr": descr, "fortran_order": False, "shape": shape})
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("extra.npy", member.getvalue() + bytes(8))
    with pytest.raises(InputError, match="damaged"):
        read_arrays(path, "map", 2)


def test_truncated_files_are_refused_and_fuzzed_ones_never_misread(path):
    data, rng = path.read_bytes(), np.random.default_rng(0)
    for length in range(0, len(data), 5):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match="truncated"):
            read_arrays(path, "map", 2)
    for _ in range(500):
        path.write_bytes(damaged(data, rng))
        with suppress(InputError):
            assert_whole(*read_arrays(path, "map", 2))


@pytest.mark.parametrize("failure, raised", [(OSError(errno.ENOSPC, ""), InputError), (KeyboardInterrupt(),) * 2])
def test_a_failed_write_leaves_the_folder_as_it_was(path, failure, raised):
    before = path.read_bytes()
    expected = pytest.raises(InputError, match="disk is full") if raised is InputError else pytest.raises(type(raised))
    with expected, atomic_write(path) as file:
        file.write(b"half")
        raise failure
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]


def test_a_write_that_the_system_cuts_short_keeps_the_old_file(path):
    resource = pytest.importorskip("resource")
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(InputError, match="Cannot write"):
            write_arrays(path, "map", 1, {"noise": np.random.default_rng(0).random(10_000)})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]


def test_unwritable_places_are_refused(path, monkeypatch):
    for place, cause in ((path.parent, "is a folder"), (path.parent / "no" / "a", "does not exist")):
        with pytest.raises(InputError, match=cause):
            write_arrays(place, "map", 1, {})
    path.parent.chmod(0o555)
    if os.access(path.parent, os.W_OK):  # the superuser, and Windows, ignore a folder's mode
        monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(InputError, match="read-only"):
        write_arrays(path, "map", 1, {})
    path.parent.chmod(0o755)
    assert_whole(*read_arrays(path, "map", 2))


@pytest.mark.skipif(os.name == "nt", reason="links and modes are POSIX's")
def test_a_link_and_the_permissions_outlive_a_write(path):
    path.chmod(0o640)
    path.with_name("link").symlink_to(path)
    with atomic_write(path.with_name("link")) as file:
        file.write(b"new")
    assert path.read_bytes() == b"new" and path.stat().st_mode & 0o777 == 0o640

import os
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

from hfm_core.io import cache


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HFM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_memory", OrderedDict())
    return tmp_path / "cache"


def computes(key):
    """Whether the cache had to compute; either way its answer must be right."""
    calls = []
    result = cache.cached("test", [key], lambda: calls.append(key) or {"value": np.full(1000, float(key))})
    assert np.array_equal(result["value"], np.full(1000, key))
    return bool(calls)


def test_keys_follow_content_alone():
    grid = np.arange(6).reshape(2, 3)
    assert cache.fingerprint(grid, np.int64(3)) == cache.fingerprint(np.asfortranarray(grid), 3)
    different = [grid, grid.T, grid.reshape(3, 2), grid.view(float), 1, "1", 1.0, None, [[1], 2], [[1, 2]], {"a": 1}]
    assert len(set(map(cache.fingerprint, different))) == len(different)
    with pytest.raises(TypeError):
        cache.fingerprint(object())


def test_results_are_read_only_and_apart_from_the_callers_arrays():
    mine = np.zeros(3)
    result = cache.cached("test", [], lambda: {"value": mine})
    mine[0] = 1
    assert result["value"].tolist() == [0, 0, 0] and not result["value"].flags.writeable


def test_disk_outlives_memory_but_not_a_change_of_code(monkeypatch):
    assert [computes(1), computes(1), computes(2)] == [True, False, True]
    cache._memory.clear()
    assert not computes(1)
    monkeypatch.setattr(cache, "_code_fingerprint", lambda: "next release")
    cache._memory.clear()
    assert computes(1)


def test_memory_drops_the_least_recently_used(monkeypatch, folder):
    monkeypatch.delenv("HFM_CACHE")
    monkeypatch.setattr(cache, "MEMORY_BYTES", 25_000)
    assert [computes(key) for key in (1, 2, 1, 3, 1, 2)] == [True, True, False, True, False, True]
    assert not folder.exists()


def test_disk_is_bounded_and_clearing_spares_other_files(monkeypatch, folder):
    monkeypatch.setattr(cache, "DISK_BYTES", 20_000)
    computes(0)
    (folder / "notes.npz").write_text("mine")
    (folder / ".hfm-0123456789abcdef.part").write_text("left by a killed writer")
    for key in range(1, 5):
        for path in folder.iterdir():
            os.utime(path, (0, path.stat().st_mtime - 3600))
        computes(key)
    cache._memory.clear()
    assert 16_000 < cache.disk_bytes() <= 20_000 and not computes(4) and not computes(3)
    cache.clear()
    assert os.listdir(folder) == ["notes.npz"] and computes(4)


@pytest.mark.parametrize("damage", [lambda data: data[:4000], lambda data: data[:999] + b"x" + data[1000:]])
def test_a_damaged_entry_is_computed_again_and_mended(folder, damage):
    computes(1)
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    for expected in (True, False):
        cache._memory.clear()
        assert computes(1) == expected


def test_an_unusable_folder_only_costs_time(folder):
    folder.write_text("a file")
    assert computes(1) and not computes(1) and folder.read_text() == "a file"


def test_two_writers_leave_one_whole_entry(folder):
    together = Barrier(2, timeout=60)

    def compute():
        together.wait()
        return {"value": np.full(1000, 7.0)}

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: cache.cached("test", [7], compute), range(2)))
    cache._memory.clear()
    assert len(os.listdir(folder)) == 1 and not computes(7)

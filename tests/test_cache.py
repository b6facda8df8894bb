"""The disk cache gives back what it was given, or nothing."""

import os

import pytest

from rulesengine.support import cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RULESENGINE_CACHE", str(tmp_path / "cache"))
    return cache.cache_folder()


def test_no_flipped_bit_and_no_cut_goes_unnoticed(folder):
    cache.remember("rate", 0.3)
    assert cache.recall("rate") == 0.3
    (entry,) = folder.iterdir()
    sound = entry.read_bytes()
    for bit in range(8 * len(sound)):
        entry.write_bytes((int.from_bytes(sound) ^ 1 << bit).to_bytes(len(sound)))
        assert cache.recall("rate") is None
    for length in range(len(sound)):
        entry.write_bytes(sound[:length])
        assert cache.recall("rate") is None


def test_one_entry_cannot_pass_for_another(folder):
    cache.remember("a", 1)
    cache.remember("b", 2)
    first, second = folder.iterdir()
    second.write_bytes(first.read_bytes())
    assert (cache.recall("a"), cache.recall("b")) in ((1, None), (None, 2))


def test_what_was_unused_for_longest_makes_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 35_000)
    for key in "abc":
        cache.remember(key, key * 10_000)
        for entry in folder.iterdir():  # a clock may be too coarse to order them
            os.utime(entry, (entry.stat().st_mtime - 10,) * 2)
    cache.recall("a")
    cache.remember("d", "d" * 10_000)
    cache.remember("e", "e" * 40_000)
    assert [key for key in "abcde" if cache.recall(key)] == ["a", "c", "d"]
    assert sum(entry.stat().st_size for entry in folder.iterdir()) <= 35_000


def test_only_files_of_the_cache_are_dropped(folder, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 10_000)
    for name in ("63.pickle", "grammar.pickle", "thesis.pickle"):
        (folder / name).write_bytes(bytes(20_000))
        os.utime(folder / name, (0, 0))
    cache.remember("a", 1)
    assert [each.name for each in folder.iterdir() if each.stat().st_mtime == 0] == [
        "thesis.pickle"
    ]

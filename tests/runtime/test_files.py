"""Stored files are whole or absent, and a wrong one is named for what it is."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given, strategies as st

from emusam.runtime import files
from emusam.runtime.errors import InputError

ARRAYS = {"mass": np.linspace(1, 2, 500), "group/count": np.arange(3), "scalar": np.array(2.5)}


@pytest.fixture
def stored(tmp_path):
    files.save(tmp_path / "a.h5", "design", 2, ARRAYS, {"seed": np.int64(7)})
    return tmp_path / "a.h5"


def test_arrays_and_metadata_come_back_as_saved(stored):
    loaded = files.load(stored, "design", 3)
    np.testing.assert_equal(loaded.arrays, ARRAYS)
    assert (loaded.meta, loaded.version) == ({"seed": 7}, 2)


def test_objects_that_would_need_a_pickle_are_not_stored(tmp_path):
    with pytest.raises(TypeError):
        files.save(tmp_path / "a.h5", "design", 1, {"objects": np.array([print])})
    assert not list(tmp_path.iterdir())


def test_a_newer_format_and_another_kind_are_named(stored):
    with pytest.raises(InputError, match="newer format"):
        files.load(stored, "design", 1)
    with pytest.raises(InputError, match="is an emusam design file"):
        files.load(stored, "emulator", 2)


def test_foreign_files_are_named(tmp_path):
    (tmp_path / "text.h5").write_text("mass phi")
    h5py.File(tmp_path / "other.h5", "w").close()
    with pytest.raises(InputError, match="not HDF5"):
        files.load(tmp_path / "text.h5", "design", 1)
    with pytest.raises(InputError, match="another program"):
        files.load(tmp_path / "other.h5", "design", 1)


@given(share=st.floats(0, 0.999))
def test_a_file_cut_anywhere_is_called_truncated(tmp_path_factory, share):
    path = tmp_path_factory.getbasetemp() / "cut.h5"
    files.save(path, "design", 1, ARRAYS)
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match="truncated"):
        files.load(path, "design", 1)


def test_a_flipped_bit_in_an_array_is_caught(stored):
    content = bytearray(stored.read_bytes())
    content[content.index(ARRAYS["mass"][100].tobytes())] ^= 1
    stored.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        files.load(stored, "design", 2)


def test_a_file_past_the_size_limit_is_refused_before_it_is_read(stored):
    with h5py.File(stored, "a") as file:
        file.create_dataset("vast", shape=(10**12,), dtype=float, chunks=(1000,))
    with pytest.raises(InputError, match="limit is 64 GiB"):
        files.load(stored, "design", 2)


def test_a_write_that_runs_out_of_room_leaves_the_last_file_whole(stored):
    script = (
        "import resource, sys; from emusam.runtime import files;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000));"
        "files.save(sys.argv[1], 'design', 2, {'mass': range(100_000)})"
    )
    failed = subprocess.run([sys.executable, "-Bc", script, stored], capture_output=True, text=True)
    assert f"StorageError: cannot write {stored}" in failed.stderr
    assert list(stored.parent.iterdir()) == [stored]
    np.testing.assert_equal(files.load(stored, "design", 2).arrays, ARRAYS)


def test_a_reader_that_holds_a_file_open_does_not_block_the_next_save(stored):
    with h5py.File(stored, "r") as reader:
        files.save(stored, "design", 2, {"mass": [9.0]})
        assert len(reader["mass"]) == 500
    assert files.load(stored, "design", 2).arrays["mass"].tolist() == [9.0]

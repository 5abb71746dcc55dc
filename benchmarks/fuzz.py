"""A coverage-guided search for input that raises anything but `InputError`.

    python -m benchmarks.fuzz tables|trees|configs SECONDS

It needs `pip install atheris`. It prints each kind of fault once, with the bytes that gave it.
"""

import logging
import os
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import atheris

os.environ["NUMBA_DISABLE_JIT"] = "1"  # Numba cannot compile instrumented code.
with atheris.instrument_imports(
    include=["emusam.observations.tables", "emusam.trees.reading", "emusam.config"]
):
    import emusam.config.reader
    import emusam.observations.tables.reader
    import emusam.trees.reading.reader

import emusam
from tests.observations.tables.test_damage import BLOCKS, WIDE
from tests.trees.reading import tree_files

ROOT = Path(__file__).parents[1]
HINTS = ({}, {"z": 1}, {"z": 1, "h": 0.7, "sample": 1}, {"z": 8, "h": 0.7, "per": "dex"})


def files(*patterns: str) -> list[bytes]:
    return [path.read_bytes()[:2000] for each in patterns for path in sorted(ROOT.glob(each))]


def read_table(path: Path, variant: int) -> None:
    emusam.read_mass_function(path, **HINTS[variant % len(HINTS)])


def read_trees(path: Path, variant: int) -> None:
    emusam.Forest.read(path, **({}, tree_files.OPTIONS["millennium"])[variant % 2])


TARGETS = {
    "tables": (
        read_table,
        [BLOCKS.encode(), WIDE.encode(), *files("tests/observations/tables/faults/*")],
    ),
    "trees": (read_trees, [make().encode() for make in tree_files.TEXT_FORMATS.values()]),
    "configs": (
        lambda path, _: emusam.load_config(path),
        files("tests/tiny.toml", "examples/joint.toml", "configs/ladder/6_cosmic.toml"),
    ),
}


def search(target: str, seconds: int, folder: Path) -> None:
    read, samples = TARGETS[target]
    corpus, path, seen = folder / "corpus", folder / "input.toml", set()
    path = path if target == "configs" else path.with_suffix(".txt")
    corpus.mkdir()
    for index, sample in enumerate(samples):
        for variant in range(len(HINTS)):
            (corpus / f"{index}_{variant}").write_bytes(bytes([variant]) + sample)

    def attempt(data: bytes) -> None:
        path.write_bytes(data[1:])
        try:
            read(path, data[0] if data else 0)
        except emusam.InputError:
            pass
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            if (kind := (type(error), place.filename, place.lineno)) not in seen:
                seen.add(kind)
                print(f"FAULT {data!r}\n{traceback.format_exc()}", flush=True)

    atheris.Setup([sys.argv[0], str(corpus), f"-max_total_time={seconds}", "-seed=1"], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in TARGETS:
        sys.exit(__doc__)
    logging.disable()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        search(sys.argv[1], int(sys.argv[2]), Path(scratch))

"""`emusam init`."""

import argparse
from importlib.resources import files as package_files
from pathlib import Path

from emusam.commands import Status
from emusam.runtime import files
from emusam.runtime.errors import InputError, suggest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="such as my.toml")
    parser.add_argument("--preset", default="quick", help="the preset that it extends (quick)")
    parser.add_argument("--force", action="store_true", help="replace an existing file")


def run(options: argparse.Namespace) -> Status:
    from emusam.config import preset_names

    if options.preset not in preset_names():
        raise InputError(f"no preset '{options.preset}'; {suggest(options.preset, preset_names())}")
    if options.file.is_dir() or (options.file.exists() and not options.force):
        raise InputError(
            f"{options.file} exists; choose another name, or replace a file with --force"
        )
    template = (package_files("emusam.config") / "template.toml").read_text(encoding="utf-8")
    files.write_text(options.file, template.replace("{preset}", options.preset))
    print(
        f"Wrote {options.file}. Edit it, and check it with: emusam infer {options.file} --dry-run"
    )
    return Status.DONE

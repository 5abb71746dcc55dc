"""`emusam table`."""

import argparse
from pathlib import Path

from emusam.commands import Status
from emusam.commands.options import add_hints, read_tables
from emusam.runtime.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", metavar="DATA", help="a table, or a bundled set")
    add_hints(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="the figure (NAME_as_read.png)")


def run(options: argparse.Namespace) -> Status:
    from emusam.config.named import load_named
    from emusam.results.plots.style import save_figure
    from emusam.results.preview import SIZE, Preview

    names, hints = read_tables(options)
    if len(names) != 1:
        raise InputError("name one table, and give each hint as key=value")
    preview = Preview.of(load_named(names[0], hints, needs_errors=False))
    print(preview)
    out = options.out or Path(f"{Path(names[0]).name.partition('.')[0]}_as_read.png")
    save_figure(preview.plot, SIZE, out)
    print(f"Wrote {out}")
    return Status.DONE

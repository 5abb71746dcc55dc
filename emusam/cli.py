"""The `emusam` command: finds a subcommand, runs it, and turns errors into exit statuses."""

import argparse
import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from emusam.commands import COMMANDS, Parser, Status
from emusam.runtime.errors import InputError, Stopped, StorageError, WorkerError, suggest
from emusam.runtime.version import VERSION


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default this process's own, and return the exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        name = _choose_command(arguments[:1])
        command = import_module(f"emusam.commands.{name.replace('-', '_')}")
        parser = Parser(prog=f"emusam {name}", description=COMMANDS[name])
        command.add_arguments(parser)
        parser.add_argument("--quiet", action="store_true", help="show no progress")
        options = parser.parse_args(arguments[1:])
        with _logging_to_stderr(logging.WARNING if options.quiet else logging.INFO):
            return int(command.run(options))
    except InputError as error:
        return _fail(f"error: {error}", Status.BAD_INPUT)
    except (StorageError, WorkerError) as error:
        return _fail(f"error: {error}", Status.FAULT)
    except Stopped:
        again = "Add --resume" if getattr(options, "resume", None) is False else "Repeat this"
        print(f"Stopped, with the work so far saved. {again} to carry on.")
        return int(Status.STOPPED)
    except KeyboardInterrupt:
        return _fail("interrupted; what was saved is intact", Status.STOPPED)


def _choose_command(first: list[str]) -> str:
    parser = Parser(
        prog="emusam",
        usage="emusam COMMAND [options]",
        description="Calibrate a semi-analytic galaxy formation model, and predict from it.",
        epilog="commands:\n" + "\n".join(f"  {name:12}{job}" for name, job in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", metavar="COMMAND", help="each has its own --help")
    parser.add_argument("--version", action="version", version=f"emusam {VERSION}")
    name: str = parser.parse_args(first).command
    if name not in COMMANDS:
        raise InputError(f"unknown command '{name}'; {suggest(name, COMMANDS)}")
    return name


@contextmanager
def _logging_to_stderr(level: int) -> Iterator[None]:
    logger = logging.getLogger("emusam")
    handler = _Messages()
    previous = logger.level
    logger.setLevel(level)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(previous)


class _Messages(logging.Handler):
    """Writes log lines above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        tqdm.write(prefix + record.getMessage(), file=sys.stderr)


def _fail(message: str, status: Status) -> int:
    print("emusam:", " ".join(message.splitlines()), file=sys.stderr)
    return int(status)

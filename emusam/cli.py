"""The `emusam` command: finds a subcommand, runs it, and turns errors into exit statuses."""

import argparse
import errno
import io
import logging
import os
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
    for stream in (sys.stdout, sys.stderr):  # A terminal's encoding may lack a name's letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        name = _choose_command(arguments[:1])
        command = import_module(f"emusam.commands.{name.replace('-', '_')}")
        parser = Parser(prog=f"emusam {name}", description=COMMANDS[name])
        command.add_arguments(parser)
        parser.add_argument("--quiet", action="store_true", help="show no progress")
        options = parser.parse_args(arguments[1:])
        with _logging_to_stderr(logging.WARNING if options.quiet else logging.INFO):
            status = int(command.run(options))
        print(end="", flush=True)
        return status
    except InputError as error:
        return _fail(f"error: {error}", Status.BAD_INPUT)
    except (StorageError, WorkerError) as error:
        return _fail(f"error: {error}", Status.FAULT)
    except UnicodeEncodeError as error:
        advice = "use a UTF-8 locale, or set PYTHONUTF8=1"
        name = error.object[max(error.start - 40, 0) : error.end + 20]
        return _fail(f"error: this system cannot spell {name!a}; {advice}", Status.BAD_INPUT)
    except OSError as error:
        _abandon_output()
        place = error.filename or "the output"
        problem = f"error: cannot use {place}: {error.strerror or error}"
        return int(Status.FAULT) if error.errno == errno.EPIPE else _fail(problem, Status.FAULT)
    except Stopped:
        again = "Add --resume" if getattr(options, "resume", None) is False else "Repeat this"
        print(f"Stopped, with the work so far saved. {again} to carry on.")
        return int(Status.STOPPED)
    except KeyboardInterrupt:
        return _fail("interrupted; what was saved is intact", Status.STOPPED)


def _abandon_output() -> None:
    """If standard output cannot be written, keep Python from trying again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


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
    """Writes log lines above any progress bar. A note on an input is written only once."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        is_warning = record.levelno >= logging.WARNING
        text = "warning: " * is_warning + record.getMessage()
        is_progress = record.name.startswith(("emusam.sampling", "emusam.jobs")) and not is_warning
        if is_progress or text not in self._seen:
            self._seen.add(text)
            tqdm.write(text, file=sys.stderr)


def _fail(message: str, status: Status) -> int:
    print("emusam:", " ".join(message.splitlines()), file=sys.stderr)
    return int(status)

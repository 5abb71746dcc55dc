"""The subcommands of `emusam`.

Each is a module with `add_arguments(parser)` and `run(options) -> Status`, and a line in
`COMMANDS`. It imports the library inside `run`, so that help and usage errors come at once.
"""

import argparse
from enum import IntEnum
from typing import Any, NoReturn

from emusam.runtime.errors import InputError, suggest

COMMANDS = {
    "init": "Write a commented config to start from.",
    "table": "Show a data table as it is understood, beside the shipped prediction.",
    "train": "Run the design, and train the emulator on it.",
    "infer": "Sample the posterior, training first if need be.",
    "report": "Write the figures and report.html of a finished or running job.",
    "predict": "Print the mass function that a posterior predicts at any redshift.",
    "forecast": "Print how many galaxies a survey will find.",
    "compare": "Set the evidences and fits of runs on the same data side by side.",
    "check": "Compare a posterior's predictions with data, and print the p-values.",
    "ablate": "Fit again with one source of uncertainty after another removed.",
    "export": "Write a posterior as GetDist chains.",
    "best-fit": "Search for the parameters that fit best.",
    "discrepancy": "Compute the model's discrepancy terms, and store them.",
    "converge": "Check that a config's trees and steps are fine enough.",
    "covariance": "Compute the covariance of a measured mass function from its survey.",
}


class Status(IntEnum):
    """Exit statuses."""

    DONE = 0
    FAULT = 1
    BAD_INPUT = 2
    STOPPED = 3


class Parser(argparse.ArgumentParser):
    """Reports a bad command line as one line, with the nearest valid flag."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        if message.startswith("unrecognized arguments: -"):
            flag = message.split()[2].partition("=")[0]
            raise InputError(f"unknown flag {flag}; {suggest(flag, self._option_string_actions)}")
        raise InputError(f"{message}; see {self.prog} --help")

"""What can be measured of galaxies beside their number, and which galaxies are chosen."""

from emusam.statistics.built_in import STATISTICS, find_statistic
from emusam.statistics.populations import POPULATIONS, QuiescentCut
from emusam.statistics.statistic import Fraction, Mean, Statistic, Total

__all__ = [
    "POPULATIONS",
    "STATISTICS",
    "Fraction",
    "Mean",
    "QuiescentCut",
    "Statistic",
    "Total",
    "find_statistic",
]

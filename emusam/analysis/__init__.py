"""The one place where a config becomes a model, data and a likelihood."""

from emusam.analysis.discrepancies import DISCREPANCY
from emusam.analysis.front import Analysis

__all__ = ["DISCREPANCY", "Analysis"]

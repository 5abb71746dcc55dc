"""Measured mass functions and other statistics: bundled surveys, and users' tables."""

from emusam.runtime.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(__name__)

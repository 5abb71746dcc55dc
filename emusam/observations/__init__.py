"""Measured mass functions: bundled surveys, users' tables, and their covariance."""

from emusam.runtime.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(__name__)

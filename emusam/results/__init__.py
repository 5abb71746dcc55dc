"""A finished run: its tables, its figures and its report."""

from emusam.runtime.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(__name__)

"""The expanding universe, its power spectrum and its dark matter halos."""

from emusam.runtime.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(__name__)

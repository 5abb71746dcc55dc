"""Samplers that draw from an exact posterior at an emulator's price."""

from emusam.runtime.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(__name__)

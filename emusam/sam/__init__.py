"""The semi-analytic model: rate laws and their solver, which give weighted galaxies."""

from emusam.runtime.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(__name__)

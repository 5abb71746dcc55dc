"""Emulators of any model: designs, PCA, projection pursuit, a Gaussian process, validation."""

from emusam.runtime.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(__name__)

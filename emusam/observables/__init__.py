"""What a telescope would count: from weighted galaxies to densities in bins."""

from emusam.runtime.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(__name__)

"""Reading a forest from a file: our own, a table of nodes, or a simulation's trees."""

from emusam.runtime.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(__name__)

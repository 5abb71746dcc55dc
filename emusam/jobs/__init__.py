"""What the commands do, as functions: train an emulator, or infer a posterior, into a folder."""

from emusam.runtime.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(__name__)

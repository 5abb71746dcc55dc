"""Mass functions at any redshift: exact, emulated, over a posterior, and against data.

What an emulated prediction imports must stay light: no Numba, PyTorch, astropy or pydantic.
"""

from emusam.runtime.lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(__name__)

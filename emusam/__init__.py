"""Calibrate a semi-analytic galaxy formation model, exactly, at an emulator's price.

Public names are imported on first use, so that `import emusam` loads no heavy library.
"""

from emusam.runtime.lazy import lazy_names
from emusam.runtime.version import VERSION

__version__ = VERSION
__all__, __getattr__, __dir__ = lazy_names(__name__)

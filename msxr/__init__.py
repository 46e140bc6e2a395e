"""Markers and honest accuracy from MALDI- and SELDI-TOF cohorts.

The public names are listed in `__init__.pyi`, where editors and type checkers see them. They load
on first use, so that `msxr --help` imports no scientific library.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# `from msxr import *` leaves the modules out, since they import matplotlib and scikit-learn.
__all__ = [name for name in _names if name not in ("classifiers", "extend", "features", "plot")]

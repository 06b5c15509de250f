"""A seller's own files and live system. Nothing here is needed to read or run the paper.

The names that it offers are listed in `__init__.pyi`, and load on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

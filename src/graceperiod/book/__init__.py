"""All that the notebooks need besides the core: display, figures, verdicts, experiments and data.

A notebook writes `from graceperiod import book`. The names behind that door are listed in
`__init__.pyi`, and load on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

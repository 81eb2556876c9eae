"""Independent formulations. Each returns an Enclosure that is proven outside the solver.

The public names are in `__init__.pyi`. They load on first use, so that rechecking a certificate
imports no solver.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

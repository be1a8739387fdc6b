"""Compare multi-state outcomes between groups with the tests of Bakoyannis (2020).

The public names are those in ``__init__.pyi``. Each loads on first use, so that importing the
package costs nothing.
"""

import lazy_loader as _lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

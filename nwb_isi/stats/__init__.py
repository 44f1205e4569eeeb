"""General statistics that several analyses use.

The public functions compare groups of units and states. The other modules hold effect sizes,
resampling, tests of modes, k-means and the numerical parts of compiled fits.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Group comparisons, effect sizes and resampling, shared by the analyses."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Simulated recordings with known answers, for trying the analyses and for testing them.

`population` gives spike trains with subtypes, and `session` adds states, an LFP and a stimulus.
`membrane_potential` gives a trace with planted repeats, and `coloured_noise` one without.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Whether a membrane potential has two modes, as up and down states give it.

Steps between two levels make repeats by themselves, so `step` stores this test beside the traits.
"""

from dataclasses import asdict

import neo
import numpy as np
import pandas as pd

from nwb_isi.arrays import Seed
from nwb_isi.declare.columns import OK
from nwb_isi.errors import AnalysisError
from nwb_isi.repeats.trace import Trace
from nwb_isi.repeats.traits.tables import VM_MODES, drop_search_columns
from nwb_isi.stats.modes import assess_bimodality
from nwb_isi.stats.resampling import effective_size

_MAX_SAMPLES = 1 << 18  # A longer trace is thinned evenly.


def vm_modes(vm: neo.AnalogSignal, *, rng: Seed = None) -> pd.DataFrame:
    """Test whether the histogram of a membrane potential has more than one mode.

    The excess mass of a second mode is compared with that of uniform samples, each as large as
    the number of independent values that the trace's autocorrelation leaves it.

    Parameters
    ----------
    vm : neo.AnalogSignal
        A prepared trace. NaN marks blanked samples.
    rng : int or numpy.random.Generator, optional
        The seed of the uniform samples.

    Returns
    -------
    pandas.DataFrame
        One row: `excess_mass`, `p_value`, the voltage that would `split` two modes, and the
        histogram. `status` says why values are missing.

    See Also
    --------
    repeat_traits : What the repeats of the trace are like.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi.repeats import vm_modes
    >>> up = np.arange(60_000) // 500 % 2
    >>> values = np.random.default_rng(0).normal(-70 + 15 * up, 2)
    >>> vm_modes(neo.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz), rng=0)["p_value"].item()
    0.001
    """
    values = Trace.from_signal(vm, "vm").read()
    values = values[~np.isnan(values)]
    values = values[:: len(values) // _MAX_SAMPLES + 1]
    size = effective_size(values)
    try:
        row = {"status": OK, **asdict(assess_bimodality(values, n_independent=size, rng=rng))}
    except AnalysisError as error:
        row = {"status": str(error)}
    return drop_search_columns(VM_MODES).frame([row | {"n_independent": size}])

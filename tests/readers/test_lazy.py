import inspect

import numpy as np
import pytest
import quantities as pq
from neo.io.proxyobjects import AnalogSignalProxy, SpikeTrainProxy

from nwb_isi.readers.lazy import LazyAnalogSignal, LazySpikeTrain

NAMES = {"name": "a", "file_origin": "", "annotations": {}}
TRAIN = LazySpikeTrain(lambda: np.arange(1.0, 5), n_spikes=4, t_start=1, t_stop=5, **NAMES)
SIGNAL = LazyAnalogSignal(
    lambda start, stop, channels: np.arange(1.0, 5)[start:stop, None],
    **{"n_samples": 4, "channel_names": ["a"], "units": "mV", "rate": 1, "t_start": 1} | NAMES,
)


@pytest.mark.parametrize(("proxy", "neos"), [(TRAIN, SpikeTrainProxy), (SIGNAL, AnalogSignalProxy)])
def test_load_has_the_arguments_of_neo(proxy, neos):
    def arguments(kind):
        return [
            (argument.name, argument.default)
            for argument in inspect.signature(kind.load).parameters.values()
        ]

    assert arguments(type(proxy)) == arguments(neos)


@pytest.mark.parametrize("proxy", [TRAIN, SIGNAL])
def test_a_slice_beyond_the_data_needs_strict_slicing_off(proxy):
    beyond = (2000 * pq.ms, 9 * pq.s)
    with pytest.raises(ValueError, match="strict_slicing=False"):
        proxy.load(beyond)
    assert proxy.load(beyond, False).magnitude.ravel().tolist() == [2, 3, 4]
    assert proxy.load(beyond, False).t_stop == 5 * pq.s
    assert len(proxy.load((proxy.t_start, proxy.t_stop))) == 4
    assert len(proxy.load((7 * pq.s, None), False)) == 0

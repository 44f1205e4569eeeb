"""The spikes that `nwb_isi.read` finds at a path."""

import nwb_isi


def trains_of(path, **settings):
    return list(nwb_isi.read(path, **settings).segments[0].spiketrains)


def times_of(path, **settings):
    return [train.magnitude.tolist() for train in trains_of(path, **settings)]

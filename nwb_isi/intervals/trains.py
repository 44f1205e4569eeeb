"""What counts as a spike train: a `neo.SpikeTrain`, or a proxy that loads one."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import neo
import numpy as np

from nwb_isi.errors import ArgumentError
from nwb_isi.proxies import is_proxy, loaded
from nwb_isi.text import as_text

SpikeTrains: TypeAlias = neo.SpikeTrain | Iterable[neo.SpikeTrain]


def as_trains(spiketrains: SpikeTrains) -> list[Any]:
    """Return one train or several as a list, with proxies left unloaded."""
    several = isinstance(spiketrains, Iterable) and not isinstance(spiketrains, np.ndarray | str)
    trains = list(spiketrains) if several else [spiketrains]
    for train in trains:
        if not is_proxy(train):
            _check(train)
    return trains


def load_train(train: Any) -> neo.SpikeTrain:
    """Return the train itself, or the one that a proxy stands for."""
    spiketrain = loaded(train)
    _check(spiketrain)
    return spiketrain


def unit_name(train: Any, position: int) -> str:
    """Return the train's name, or its position where it has none."""
    return as_text(train.name) or str(position)


def _check(train: Any) -> None:
    if not isinstance(train, neo.SpikeTrain):
        raise ArgumentError(
            f"A spike train is needed, not {type(train).__name__}. Pass a segment's spiketrains, "
            "or make one with neo.SpikeTrain(times, units='s', t_stop=...)."
        )

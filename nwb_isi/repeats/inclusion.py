"""Checks a recording against the rules by which Kolb et al. (2018) chose theirs.

`check_inclusion` is the public function. `step` stores the same outcomes in `vm_series`, and skips
a series that fails only if `--require-inclusion` is given.
"""

import operator

import neo
import numpy as np
import pandas as pd
import quantities as pq

from nwb_isi.arguments import convert_to_unit, to_millivolts, to_scalar, to_seconds
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import FAILED, PASSED, UNKNOWN
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.recording import keys
from nwb_isi.recording.channels import get_holding_current
from nwb_isi.recording.trains import load_if_proxy, load_train
from nwb_isi.repeats.settings import InclusionSettings
from nwb_isi.repeats.trace import Trace

# Long enough that up and down states don't pass for drift.
_DRIFT_PART_SECONDS = 30.0
_ROUNDING_SECONDS = 1e-9
_COMPARISONS = {
    "at least": operator.ge,
    "at most": operator.le,
    "under": operator.lt,
    "over": operator.gt,
}

_DURATION = InclusionSettings.inclusion_duration * pq.s
_HOLDING_CURRENT = InclusionSettings.inclusion_holding_current * pq.pA
_DRIFT = InclusionSettings.inclusion_drift * pq.mV
_REST = InclusionSettings.inclusion_rest * pq.mV
_SPIKE_HEIGHT = InclusionSettings.inclusion_spike_height * pq.mV
_ACCESS_RESISTANCE = InclusionSettings.inclusion_access_resistance * pq.MOhm
_BURST_DURATION = InclusionSettings.inclusion_burst_duration * pq.s


@rename_in_errors(
    inclusion_duration="min_duration",
    inclusion_holding_current="max_holding_current",
    inclusion_drift="max_drift",
    inclusion_rest="max_rest",
    inclusion_spike_height="min_spike_height",
    inclusion_access_resistance="max_access_resistance",
    inclusion_burst_spikes="burst_spikes",
    inclusion_burst_duration="burst_duration",
)
def check_inclusion(
    vm: neo.AnalogSignal,
    spikes: neo.SpikeTrain,
    *,
    holding_current: pq.Quantity | None = None,
    access_resistance: pq.Quantity | None = None,
    min_duration: pq.Quantity = _DURATION,
    max_holding_current: pq.Quantity = _HOLDING_CURRENT,
    max_drift: pq.Quantity = _DRIFT,
    max_rest: pq.Quantity = _REST,
    min_spike_height: pq.Quantity = _SPIKE_HEIGHT,
    max_access_resistance: pq.Quantity = _ACCESS_RESISTANCE,
    burst_spikes: int = InclusionSettings.inclusion_burst_spikes,
    burst_duration: pq.Quantity = _BURST_DURATION,
) -> pd.DataFrame:
    """Report whether a recording passes each inclusion rule.

    Rest is the median of the trace. Drift is the range of the medians of its parts of about 30 s. A
    spike's height is its peak less rest, and the median height is tested.

    Parameters
    ----------
    vm : neo.AnalogSignal
        The prepared trace, as `prepare_vm` returns it.
    spikes : neo.SpikeTrain
        Its spikes, as `prepare_vm` returns them.
    holding_current, access_resistance : quantities.Quantity, optional
        By default the signal's annotations of these names. An annotated current of 0 counts only
        from an NWB file: in others it is the digitiser's command, and the amplifier may add its
        own.
    min_duration : quantities.Quantity, default 300 s
        The recording must last at least this long.
    max_holding_current : quantities.Quantity, default 100 pA
        The holding current, of either sign, must be under this.
    max_drift : quantities.Quantity, default 5 mV
        The drift must be under this.
    max_rest : quantities.Quantity, default -55 mV
        The resting potential must be below this.
    min_spike_height : quantities.Quantity, default 50 mV
        Spikes must rise by more than this from rest.
    max_access_resistance : quantities.Quantity, default 100 MOhm
        The access resistance must be under this.
    burst_spikes : int, default 3
        This many spikes within `burst_duration` are a burst. There must be no burst.
    burst_duration : quantities.Quantity, default 15 ms
        The time within which those spikes are a burst.

    Returns
    -------
    pandas.DataFrame
        A row for each rule: `value`, `unit`, `requirement`, and the `outcome`, which is `passed`,
        `failed` or, where there is no value, `unknown`.

    See Also
    --------
    prepare_vm : Make `vm` and `spikes` from a raw signal.

    References
    ----------
    Kolb et al. (2018). J. Neurosci. 38, 1821.

    Examples
    --------
    A simulated minute that drifts by 12 mV and has no spikes:

    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi import check_inclusion, prepare_vm
    >>> signal = neo.AnalogSignal(np.linspace(-70, -58, 60_000), "mV", sampling_rate=1 * pq.kHz)
    >>> report = check_inclusion(*prepare_vm(signal))
    >>> report.loc[["drift", "rest", "spike_height"], "outcome"].tolist()
    ['failed', 'passed', 'unknown']
    """
    settings = InclusionSettings(
        inclusion_duration=to_seconds(min_duration, "min_duration"),
        inclusion_holding_current=_to_number(max_holding_current, "pA", "max_holding_current"),
        inclusion_drift=to_millivolts(max_drift, "max_drift"),
        inclusion_rest=to_millivolts(max_rest, "max_rest"),
        inclusion_spike_height=to_millivolts(min_spike_height, "min_spike_height"),
        inclusion_access_resistance=_to_number(
            max_access_resistance, "MOhm", "max_access_resistance"
        ),
        inclusion_burst_spikes=burst_spikes,
        inclusion_burst_duration=to_seconds(burst_duration, "burst_duration"),
    )
    return apply_inclusion_rules(
        load_if_proxy(vm), load_train(spikes), settings, holding_current, access_resistance
    )


def apply_inclusion_rules(
    vm: neo.AnalogSignal,
    spikes: neo.SpikeTrain,
    settings: InclusionSettings,
    holding_current: pq.Quantity | None = None,
    access_resistance: pq.Quantity | None = None,
) -> pd.DataFrame:
    """Return the table of `check_inclusion`, with the limits given as a settings object."""
    trace = Trace.from_signal(vm, "vm")
    if holding_current is None:
        holding_current = get_holding_current(vm.annotations)
    if access_resistance is None:
        access_resistance = vm.annotations.get(keys.ACCESS_RESISTANCE)
    holding = abs(_to_number(holding_current, "pA", "holding_current"))
    access = _to_number(access_resistance, "MOhm", "access_resistance")
    values = trace.read()
    rest = _finite_median(values)
    peaks = convert_to_unit(
        spikes.array_annotations.get("peak_voltage", [] * pq.mV), "mV", "peak_voltage"
    )
    rules = {
        "duration": (round(trace.duration, 9), "s", "at least", settings.inclusion_duration),
        "holding_current": (holding, "pA", "under", settings.inclusion_holding_current),
        "drift": (_measure_drift(values, trace.duration), "mV", "under", settings.inclusion_drift),
        "rest": (rest, "mV", "under", settings.inclusion_rest),
        "spike_height": (
            _finite_median(peaks) - rest,
            "mV",
            "over",
            settings.inclusion_spike_height,
        ),
        "access_resistance": (access, "MOhm", "under", settings.inclusion_access_resistance),
        "bursts": (
            _count_bursts(convert_to_unit(spikes, "s", "spikes"), settings),
            "",
            "at most",
            0,
        ),
    }
    rows = [_judge_rule(*rule) for rule in rules.values()]
    return pd.DataFrame(rows, index=pd.Index(list(rules), name="rule"))


def _judge_rule(value: float, unit: str, comparison: str, limit: float) -> dict[str, float | str]:
    """Return one rule's row of the report. A value of NaN gives the outcome `unknown`."""
    outcome = PASSED if _COMPARISONS[comparison](value, limit) else FAILED
    return {
        "value": float(value),
        "unit": unit,
        "requirement": f"{comparison} {limit:g} {unit}".rstrip(),
        "outcome": UNKNOWN if np.isnan(value) else outcome,
    }


def _to_number(value: pq.Quantity | None, unit: str, name: str) -> float:
    """Return a single quantity as a number in `unit`, or NaN for None."""
    return np.nan if value is None else to_scalar(value, unit, name)


def _finite_median(values: FloatArray) -> float:
    """Return the median of the finite values, or NaN if there are none."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan


def _measure_drift(values: FloatArray, duration: float) -> float:
    """Return the range of the medians of a trace's parts, in mV. `duration` is in seconds."""
    parts = np.array_split(values, max(2, round(duration / _DRIFT_PART_SECONDS)))
    levels = [level for part in parts if not np.isnan(level := _finite_median(part))]
    return max(levels) - min(levels) if len(levels) > 1 else np.nan


def _count_bursts(times: FloatArray, settings: InclusionSettings) -> int:
    """Count the bursts among spike times in seconds. Bursts with a spike in common are one."""
    times, reach = np.sort(times), settings.inclusion_burst_spikes - 1
    durations = times[reach:] - times[:-reach]
    first_spikes = np.flatnonzero(
        durations <= settings.inclusion_burst_duration + _ROUNDING_SECONDS
    )
    return int(np.count_nonzero(np.diff(first_spikes, prepend=-np.inf) > reach))

"""From a signal to the samples that surrogates are made of, and back."""

import neo

from nwb_isi.arrays import FloatArray
from nwb_isi.errors import AnalysisError
from nwb_isi.repeats.plan import require_variation
from nwb_isi.repeats.trace import Trace


def samples_of(vm: neo.AnalogSignal) -> tuple[FloatArray, float]:
    """Return the millivolts and the rate in hertz, or refuse a trace that is empty or flat."""
    trace = Trace.of(vm, "vm")
    values = trace.read()
    try:
        require_variation(values)
    except AnalysisError as error:
        raise AnalysisError(f"vm has no surrogate: {error}") from None
    return values, trace.rate


def as_surrogate(values: FloatArray, vm: neo.AnalogSignal, kind: str) -> neo.AnalogSignal:
    """Wrap millivolts in a signal with the unit and clock of `vm`, marked as a surrogate."""
    return neo.AnalogSignal(
        values / Trace.of(vm, "vm").to_millivolts,
        units=vm.units,
        sampling_rate=vm.sampling_rate.copy(),
        t_start=vm.t_start.copy(),
        name=vm.name,
        description=f"A surrogate ({kind}) made by nwb-isi. Not a real recording.",
        surrogate=kind,
    )

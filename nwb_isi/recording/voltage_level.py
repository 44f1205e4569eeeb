"""Guesses why a voltage doesn't lie where a membrane potential does, and what corrects it.

The messages that refuse such a trace quote the guess, so that the user has a flag to try.
"""

# Resting potentials in millivolts: the usual one, and the range of plausible ones.
_USUAL_REST = -65.0
_REST_RANGE = (-100.0, -35.0)
# No cell swings further than the first. Even a silent one is noisier than the second.
_MAX_SWING_MV, _MIN_SWING_MV = 250.0, 0.05
# Each factor that may correct a trace, with what it would mean.
_SCALES = {
    1e-3: "millivolts seem to be stored as volts",
    1e3: "volts seem to be stored as millivolts",
    1e-6: "microvolts seem to be stored as volts",
    **{1 / gain: f"a gain of {gain:g} seems to be left in" for gain in (10, 100, 20, 50, 5)},
    **{gain: f"it seems to be {gain:g} times too small" for gain in (10.0, 100.0)},
}


def suggest_voltage_correction(level: float, swing: float) -> tuple[str, str] | None:
    """Return a likely cause of a wrong voltage and the flag that corrects it, or None.

    `level` is the trace's median and `swing` its range, both in millivolts.

    >>> suggest_voltage_correction(-65_000, 20_000)
    ('millivolts seem to be stored as volts', '--vm-scale 0.001')
    """
    for scale, cause in _SCALES.items():
        # Amperes are smaller still, and an offset can put a whole swing near zero.
        if (
            _REST_RANGE[0] <= level * scale <= _REST_RANGE[1]
            and _MIN_SWING_MV < swing * scale < _MAX_SWING_MV
        ):
            return cause, f"--vm-scale {scale:g}"
    if _MIN_SWING_MV < swing < _MAX_SWING_MV:
        cause = f"it seems to have an offset, if the cell rests near {_USUAL_REST:g} mV"
        return cause, f"--vm-offset {round(_USUAL_REST - level)}"
    return None

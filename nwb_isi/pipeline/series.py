"""The intracellular series of a recording: their spikes, and which of them can be searched."""

from dataclasses import dataclass

from nwb_isi.errors import AnalysisError, InputError
from nwb_isi.pipeline.settings import Settings
from nwb_isi.progress import Progress, tracked
from nwb_isi.readers.channels import CURRENT, MEMBRANE_POTENTIAL, OTHER, Channel, factor_to
from nwb_isi.readers.recording import Recording
from nwb_isi.repeats.detection import FLAT, Detection, detect
from nwb_isi.repeats.plan import require_within_limit
from nwb_isi.repeats.trace import Trace


@dataclass(frozen=True, eq=False)
class Series:
    """One sweep of one electrode. Without a `detection`, it is no usable membrane potential."""

    channel: Channel
    obstacle: str = ""
    """Why it is not searched for repeats; empty if nothing is known against it."""
    detection: Detection | None = None

    @property
    def n_spikes(self) -> int:
        return 0 if self.detection is None else len(self.detection.peaks)


def trace_of(channel: Channel) -> Trace:
    factor = factor_to(channel.signal, "mV")
    if factor is None:
        raise AnalysisError("it is not in a unit of voltage.")
    return Trace(channel.valid_samples, factor, channel.n_samples, channel.rate, channel.t_start)


def survey(recording: Recording, settings: Settings, progress: Progress | None) -> list[Series]:
    """Return each series. An extracellular recording has none."""
    channels = [
        one for one in recording.channels if one.kind in (MEMBRANE_POTENTIAL, CURRENT, OTHER)
    ]
    if all(channel.kind == OTHER for channel in channels):
        return []
    return [_surveyed(channel, settings) for channel in tracked(channels, progress)]


def _surveyed(channel: Channel, settings: Settings) -> Series:
    if channel.problem or channel.kind != MEMBRANE_POTENTIAL:
        return Series(channel, channel.problem or "it is not a membrane potential.")
    try:
        require_within_limit(channel.duration, settings)
        detection = detect(trace_of(channel), settings)
    except (AnalysisError, InputError) as error:
        # Uneven timestamps come to light only when all of them are read.
        return Series(channel, str(error))
    if reason := detection.fault or FLAT * detection.is_flat or detection.implausible:
        return Series(channel, reason)
    if channel.duration < settings.min_series_duration - 1e-6:
        reason = (
            f"it is shorter than {settings.min_series_duration:g} s, too short for repeats "
            "(--min-series-duration sets the limit)."
        )
    return Series(channel, reason, detection)

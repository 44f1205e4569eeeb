"""Leave out noise, and the unsorted spikes that an acquisition system stores beside its units.

Readers drop unsorted trains with `drop_unsorted`. Units that a curator labelled as noise are only
marked as excluded, so that the results still have a row for them.
"""

from pathlib import Path

import neo

from nwb_isi.aliases import Train
from nwb_isi.declare.notes import add_note
from nwb_isi.declare.stored_sentences import NOISE_STATUS
from nwb_isi.errors import InputError
from nwb_isi.readers.lazy import set_spiketrains
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.signal_kinds import classify_channels
from nwb_isi.recording import keys
from nwb_isi.recording.channels import MEMBRANE_POTENTIAL
from nwb_isi.recording.conventions import NOISE, read_sorting_label
from nwb_isi.recording.keys import EXCLUSION
from nwb_isi.text import format_count

UNSORTED = "unsorted"
_MAX_NAMES_SHOWN = 5


def drop_unsorted(block: neo.Block, path: Path, settings: ReadSettings, *, rule: str) -> None:
    """Drop the trains whose `quality` is unsorted or noise, unless the settings include them.

    A file with nothing else to analyse is refused. `rule` says, for the messages, how the vendor
    marks such trains.
    """
    trains = [train for segment in block.segments for train in segment.spiketrains]
    unwanted = (UNSORTED,) if settings.include_noise else (UNSORTED, NOISE)

    def is_sorted(train: Train) -> bool:
        return train.annotations.get(keys.QUALITY) not in unwanted

    dropped = {train.name: train for train in trains if not is_sorted(train)}
    if settings.include_unsorted or not dropped:
        return
    has_more = any(map(is_sorted, trains)) or settings.spike_channel
    if not has_more and not _has_signal_to_analyse(block, path, settings):
        count = len({train.annotations.get(keys.CHANNEL, name) for name, train in dropped.items()})
        subject = f"all {count} channels hold" if count > 1 else "its one channel holds"
        raise InputError(
            f"{path}: {subject} unsorted spikes only ({rule}).\n"
            "Sort them first, or pass --include-unsorted to analyse them as multi-unit activity."
        )
    for segment in block.segments:
        set_spiketrains(segment, filter(is_sorted, segment.spiketrains))
    names = ", ".join(list(dropped)[:_MAX_NAMES_SHOWN])
    if len(dropped) > _MAX_NAMES_SHOWN:
        names += f" and {len(dropped) - _MAX_NAMES_SHOWN} more"
    spikes = format_count(sum(train.shape[0] for train in trains if not is_sorted(train)), "spike")
    message = f"{spikes}, unsorted or noise ({rule}). Pass --include-unsorted to analyse them."
    add_note(block, "left out", names, message)


def decide_exclusion(train: Train, settings: ReadSettings) -> dict[str, str | None]:
    """Return the annotation to add to a train so that noise is, or is not, analysed.

    It is empty if nothing changes. A value of None removes an earlier exclusion.
    """
    current = train.annotations.get(EXCLUSION)
    if settings.include_noise:
        return {EXCLUSION: None} if current == NOISE_STATUS else {}
    is_noise = current is None and read_sorting_label(train.annotations) == NOISE
    return {EXCLUSION: NOISE_STATUS} if is_noise else {}


def drop_noise(block: neo.Block) -> None:
    """Take the units that are excluded as noise out of a block of one segment."""
    trains = list(block.segments[0].spiketrains)
    if noise := [
        train.name for train in trains if train.annotations.get(EXCLUSION) == NOISE_STATUS
    ]:
        listed = ", ".join(noise[:10]) + (", ..." if len(noise) > 10 else "")
        count = format_count(
            sum(train.shape[0] for train in trains if train.name in noise), "spike"
        )
        message = f"{len(noise)} of the {len(trains)} clusters, labelled so ({listed}): {count}."
        add_note(block, "left out", NOISE, message)
        set_spiketrains(block.segments[0], [train for train in trains if train.name not in noise])


def _has_signal_to_analyse(block: neo.Block, path: Path, settings: ReadSettings) -> bool:
    """Return whether the block has a membrane potential, or the user has named an LFP."""
    segments = list(block.segments)
    channels = classify_channels(segments, [0.0] * len(segments), settings, str(path))
    return bool(settings.lfp_channel) or any(
        channel.kind == MEMBRANE_POTENTIAL for channel in channels
    )

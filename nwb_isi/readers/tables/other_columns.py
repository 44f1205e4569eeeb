"""Judge whether a table's further columns split units, number trials or describe spikes.

A column beside those of time, unit and channel may hold a well, a stimulus or an amplitude.
`spike_rows` asks `ColumnMeanings`, which decides from the heading and from how the column's values
part the spikes (see `partitions`). Doubtful cases get a warning or are refused.
"""

import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.notes import Level, Note
from nwb_isi.errors import InputError
from nwb_isi.readers.partitions import (
    Neighbours,
    combine_codes,
    has_silent_gaps,
    number_runs,
    numbers_restart,
)
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.tables.cells import MISSING
from nwb_isi.readers.tables.headings import GROUP_OF_CHANNELS, Heading
from nwb_isi.readers.tables.layouts import MIN_WAVEFORM_SAMPLES, SpikeRows
from nwb_isi.readers.tables.saved_table import Evidence, SavedTable
from nwb_isi.text import format_count, shorten_list

_UNIT_WORDS = re.compile(
    r"sort|well|unit|clus|class|neur|cell|chan|elec|tetr|shank|probe|plate", re.I
)
_ANIMAL_WORDS = re.compile(r"animal|subject|rat|mouse", re.I)
_CHANNEL_WORDS = re.compile(r"chan|elec|^ch", re.I)
_MEASURE_WORDS = re.compile(r"(?<![a-z])(amp|depth|width|height|snr)", re.I)
_TRIAL_WORDS = re.compile(r"start|onset", re.I)
_MIN_RESTARTS = 4
_MIN_SPIKES_THAT_SHOW_A_GAP = 10  # in a trial, of all units
_MAX_VALUES_OF_MEASURE = 100
_MAX_SPIKES_FOR_CHANNEL = 50_000


@dataclass
class ColumnMeanings:
    """What the columns of a table with a row for each spike say about units and trials."""

    table: SavedTable
    times: FloatArray
    """The times of `rows`."""
    rows: IntArray | slice
    """The rows that have a time."""
    units: list[int]
    """The columns that tell units apart, beside those of unit and channel."""
    trials: list[int]
    """The columns that tell trials apart."""
    labels: list[int] = field(default_factory=list)
    """The columns that vary within a unit, and were found to describe its spikes."""
    _codes: dict[int, IntArray] = field(default_factory=dict)

    @classmethod
    def from_table(
        cls, table: SavedTable, layout: SpikeRows, times: FloatArray, settings: ReadSettings
    ) -> "ColumnMeanings":
        """Take the columns that the user names, and judge the rest unless the layout is named."""
        rows = np.flatnonzero(~np.isnan(times)) if np.isnan(times).any() else slice(None)
        meanings = cls(
            table,
            times[rows],
            rows,
            _find_named_columns(table, settings.unit_variable, "--unit-variable"),
            _find_named_columns(table, settings.trial_variable, "--trial-variable"),
        )
        if not settings.table_layout and len(meanings.times):
            meanings._judge(layout)
        return meanings

    def number_trials(self) -> IntArray:
        """Return each row's trial, counted from 0."""
        trials = combine_codes([self._encode(column) for column in self.trials])
        if self._are_in_sequence([], self.trials):
            trials = number_runs(self.times, trials)
        else:
            for column in self.trials:
                if (is_missing := self._encode(column) == 0).any():
                    raise self.table.make_error(
                        f"{self.table.describe_column(column)} has no value in "
                        f"{format_count(int(is_missing.sum()), 'row')}, "
                        "whose times overlap the trials. "
                        "Fill them in or delete them. To ignore the column, pass --table-layout.",
                        int(np.arange(len(self.table.lines))[self.rows][is_missing.argmax()]),
                    )
        numbers = np.zeros(len(self.table.lines), dtype=np.int64)
        numbers[self.rows] = trials - trials.min()
        return numbers

    def _judge(self, layout: SpikeRows) -> None:
        """Decide what each column means that the user didn't name, and then the channel's.

        In the methods that this calls, `named` lists the layout's columns of channel and unit.
        """
        from_user = (*self.units, *self.trials)
        named = [column for column in (layout.channel, layout.unit) if column is not None]
        has_waveforms = layout.is_offline_sorter and len(layout.others) >= MIN_WAVEFORM_SAMPLES
        undecided = [
            column
            for column in layout.others
            if column not in from_user
            and (self.table.header[column] or not layout.is_offline_sorter)
            and not (has_waveforms and re.search(r"\d", self.table.header[column]))
            and self._could_part(column)
        ]
        # Once trials are apart, a stimulus or a condition no longer interleaves.
        for column in sorted(
            undecided, key=lambda column: self._parse_heading(column).role != "trial"
        ):
            if self._parse_heading(column).role == "trial":
                self._judge_trials(column, named)
            elif self._parse_heading(column).role == "session":
                self._judge_sessions(column, named)
            elif _is_spike_measure(self._parse_heading(column)):
                self._judge_measure(column, named)
            else:
                self._judge_unknown(column, named, layout.unit)
        channel = layout.channel
        if channel is None or channel in from_user or not self.table.header[channel]:
            return
        if layout.unit is not None:
            self._judge_channel(channel, layout.unit, is_expected=layout.is_offline_sorter)
        elif self.units:
            self._judge_channel(channel, self.units[0], is_expected=True)

    def _judge_trials(self, column: int, named: list[int]) -> None:
        """Use a column headed as trials, unless the recording seems to run on between them."""
        if self._are_in_sequence(self.trials, [column]):
            if has_silent_gaps(self.times, self._encode(column)):
                self.trials.append(column)
            else:
                message = (
                    "its trials follow each other on one clock, and no gaps show. To keep "
                    f"intervals from joining two, pass --trial-variable {self._quote(column)}."
                )
                n_trials = len(np.unique(self._encode(column)))
                is_sparse = len(self.times) < _MIN_SPIKES_THAT_SHOW_A_GAP * n_trials
                self._add_note("warning" if is_sparse else "note", column, message)
        elif self._are_in_sequence([*named, *self.units, *self.trials], [column]) and (
            # One spike a trial would seem to be in sequence on any clock.
            self._pair_spikes([*named, *self.units, *self.trials], column).differ.mean() < 0.5
        ):
            message = (
                "one trial lies at different times in different units, so it is not used, and "
                "time between trials counts. Save a file for each recording."
            )
            self._add_note("warning", column, message)
        else:
            self.trials.append(column)

    def _judge_sessions(self, column: int, named: list[int]) -> None:
        """Warn of a column of sessions or animals, and split units by animal. Refuse overlaps."""
        is_within_units = bool(self._pair_spikes([*named, *self.units], column).n_if_apart)
        if not is_within_units or _ANIMAL_WORDS.match(self._parse_heading(column).name):
            if is_within_units:
                self.units.append(column)
            message = (
                "its values have separate units, yet all are taken as recorded together, for the "
                "same time. Pass --observed units, or save a file for each value."
            )
        elif self._pair_spikes([*named, *self.units, *self.trials], column).are_interleaved:
            raise self._make_overlap_error(column)
        else:
            message = f"a unit is taken as one train across its values. {self._advise(column)}"
        self._add_note("warning", column, message)

    def _judge_measure(self, column: int, named: list[int]) -> None:
        """Take a column such as amplitude to describe spikes, and warn if it parts neurons.

        It is doubted only on evidence, as the amplitude may be that of a stimulus.
        """
        pairs = self._pair_spikes([*named, *self.units, *self.trials], column)
        if pairs.are_of_several_neurons and pairs.are_too_close:
            self._warn_of_joining(column)
        elif pairs.are_of_one_neuron:
            self.labels.append(column)

    def _judge_unknown(self, column: int, named: list[int], unit: int | None) -> None:
        """Decide from the spikes whether a column of no known role splits units or not."""
        name = self._parse_heading(column).name
        pairs = self._pair_spikes([*named, *self.units, *self.trials], column)
        if not pairs.n_if_apart:
            return
        is_channel = _CHANNEL_WORDS.search(name)
        if unit is not None and is_channel and self._is_peak_channel(pairs, column, unit):
            self.labels.append(column)
        elif not pairs.are_interleaved:
            if _UNIT_WORDS.search(name) or (
                pairs.are_apart and has_silent_gaps(self.times, self._encode(column))
            ):
                message = f"its values lie apart in time, and were joined. {self._advise(column)}"
                self._add_note("warning", column, message)
        elif pairs.are_of_one_neuron:
            self.labels.append(column)
        elif _UNIT_WORDS.search(name):
            self.units.append(column)
            self._add_note(
                "note", column, "its values are separate trains, so it tells units apart."
            )
        elif pairs.are_of_several_neurons and _is_in_order(self.times):
            self.units.append(column)
            message = (
                "its values are separate trains, and are taken as units. If they are trials, pass "
                f"--trial-variable {self._quote(column)}."
            )
            self._add_note("warning", column, message)
        elif _has_few_values(self.table, column) or pairs.are_too_dense:
            raise self._make_overlap_error(column)
        elif pairs.are_too_close:
            self._warn_of_joining(column)

    def _judge_channel(self, channel: int, unit: int, *, is_expected: bool) -> None:
        """Decide whether units are numbered within each channel, or spikes peak on several.

        `is_expected` says that the layout suggests the former, so only the spikes can overrule it.
        """
        if GROUP_OF_CHANNELS.match(self.table.header[channel]):
            return
        within = [unit, *self.units, *self.trials]
        last = min(_MAX_SPIKES_FOR_CHANNEL, len(self.times) - 1)
        early = np.flatnonzero(self.times <= np.partition(self.times, last)[last])
        # The early spikes settle a large table, whose columns need not be ranked for that.
        values, *codes = (
            self.table.read_labels(column).codes[self.rows][early].astype(np.int64)
            for column in (channel, *within)
        )
        pairs = Neighbours.from_spikes(self.times[early], combine_codes(codes), values)
        if not pairs.n_if_apart and len(early) < len(self.times):
            pairs = self._pair_spikes(within, channel)
        if not pairs.n_if_apart:
            return
        if pairs.are_of_one_neuron if is_expected else self._is_peak_channel(pairs, channel, unit):
            self.labels.append(channel)
            message = (
                "it is taken as where each spike peaks, and splits no unit. If units are numbered "
                f"within each channel, pass --unit-variable {self._quote(channel)}."
            )
            self._add_note("note" if pairs.are_of_one_neuron else "warning", channel, message)
        elif not (is_expected or pairs.collide):
            message = (
                "units are taken as numbered within each channel. If it only says where a spike "
                "peaks, pass --table-layout unit-time."
            )
            self._add_note("warning", channel, message)

    def _is_peak_channel(self, pairs: Neighbours, channel: int, unit: int) -> bool:
        """Return whether the channel only says where each spike of a unit was largest."""
        return pairs.are_of_one_neuron or not (
            pairs.collide or numbers_restart(self._encode(unit), self._encode(channel))
        )

    def _could_part(self, column: int) -> bool:
        """Return whether a column has several values, and they repeat or its heading names them."""
        heading = self._parse_heading(column)
        if _is_spike_measure(heading):
            return Evidence.from_column(self.table, column).n_distinct <= _MAX_VALUES_OF_MEASURE
        n_values = int(np.count_nonzero(np.bincount(self._encode(column))))
        if heading.role in ("trial", "session"):
            return n_values > 1
        return 1 < n_values <= 0.75 * len(self.times)

    def _are_in_sequence(self, within: list[int], columns: list[int]) -> bool:
        """Return whether the trials in `columns` follow each other on one clock.

        Each train that the columns `within` define is judged apart. Spikes between trials may lack
        one.
        """
        codes = [self._encode(column) for column in columns]
        is_known = np.all(codes, axis=0)
        if not is_known.any():
            return False
        trains, trials = self._number_trains(within), combine_codes(codes)
        pairs = Neighbours.from_spikes(self.times[is_known], trains[is_known], trials[is_known])
        if is_known.all() or not pairs.are_in_sequence:
            return pairs.are_in_sequence
        n_changes = Neighbours.from_spikes(
            self.times, trains, is_known.astype(np.int64)
        ).differ.sum()
        return bool(n_changes <= 2 * (pairs.differ.sum() + len(np.unique(trains))))

    def _pair_spikes(self, within: list[int], column: int) -> Neighbours:
        """Pair successive spikes in the trains that `within` defines, with `column`'s values."""
        return Neighbours.from_spikes(self.times, self._number_trains(within), self._encode(column))

    def _number_trains(self, columns: list[int]) -> IntArray:
        """Return a number for each spike, the same for those that agree in all the columns."""
        codes = [self._encode(column) for column in columns]
        return combine_codes(codes or [np.zeros(len(self.times), dtype=np.int64)])

    def _encode(self, column: int) -> IntArray:
        """Return the rank of each spike's value in the column, from 1, or 0 where it is missing."""
        if column not in self._codes:
            self._codes[column] = _rank_cells(self.table, column)[self.rows]
        return self._codes[column]

    def _parse_heading(self, column: int) -> Heading:
        return Heading.from_text(self.table.header[column])

    def _quote(self, column: int) -> str:
        """Return the column's heading or number as the user would type it in a shell."""
        return shlex.quote(self.table.header[column] or str(column + 1))

    def _advise(self, column: int) -> str:
        """Return the sentences that tell the user how to say what the column means."""
        return (
            f"If it tells units apart, pass --unit-variable {self._quote(column)}; if trials or "
            f"sessions, --trial-variable {self._quote(column)}. To ignore the column, pass "
            "--table-layout."
        )

    def _make_overlap_error(self, column: int) -> InputError:
        return self.table.make_error(
            f"the times overlap between the values of {self.table.describe_column(column)}, so "
            f"they may be separate trains or not on one clock. {self._advise(column)}"
        )

    def _warn_of_joining(self, column: int) -> None:
        message = f"its values may be separate trains, and were joined. {self._advise(column)}"
        self._add_note("warning", column, message)

    def _add_note(self, level: Level, column: int, message: str) -> None:
        self.table.notes.append(Note(level, self.table.describe_column(column), message))


def make_sort_key(name: str) -> tuple[str, str]:
    """Return a key that sorts unit2 before unit10, and capitals first.

    Results number the units in this order.
    """
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def _rank_cells(table: SavedTable, column: int) -> IntArray:
    """Return the rank of each cell among the column's values, from 1. A missing cell has 0."""
    values, _ = table.parse_numbers(column)
    # Text is infinite here, and floats can't tell very long numbers apart.
    if not (np.abs(values) >= 2**53).any():
        return np.asarray(pd.factorize(values, sort=True)[0] + 1, dtype=np.int64)
    labels = table.read_labels(column)
    names = sorted(set(labels.names) - set(MISSING), key=make_sort_key)
    ranks = {name: rank for rank, name in enumerate(names, start=1)}
    return np.array([ranks.get(name, 0) for name in labels.names], dtype=np.int64)[labels.codes]


def _is_spike_measure(heading: Heading) -> bool:
    """Return whether a heading names something measured of each spike, such as its amplitude."""
    if heading.role == "not spikes":
        return not _TRIAL_WORDS.search(heading.name)
    return heading.role in ("feature", "sample") or bool(_MEASURE_WORDS.search(heading.name))


def _has_few_values(table: SavedTable, column: int) -> bool:
    """Return whether a column looks like codes, which need not be whole: a contrast is 0.25."""
    evidence = Evidence.from_column(table, column)
    return evidence.is_labels or evidence.n_distinct <= len(evidence.values) / 10


def _is_in_order(times: FloatArray) -> bool:
    """Return whether the rows are in order of time, which those of trials seldom are."""
    return not (np.diff(times) < -0.01 * np.ptp(times)).any()


def _find_named_columns(table: SavedTable, names: str | None, flag: str) -> list[int]:
    """Return the indices of the columns that a flag lists, by heading or by number from 1."""
    headings = [name.casefold() for name in table.header]
    if not names:
        return []
    columns = []
    # A heading may itself hold a comma.
    for name in [names] if names.casefold() in headings else names.split(","):
        if (key := name.strip().casefold()) in headings:
            columns.append(headings.index(key))
        elif key.isdecimal() and 0 < int(key) <= table.width:
            columns.append(int(key) - 1)
        else:
            known = (
                ", ".join(shorten_list([heading for heading in table.header if heading], 20))
                or "no header"
            )
            raise table.make_error(
                f"{flag} {name} is no heading, and no column's number. It has: {known}."
            )
    return columns


def find_restarting_trials(
    table: SavedTable, trains: Iterable[FloatArray], has_user_layout: bool
) -> list[IntArray] | None:
    """Return each spike's trial if, in the order of the rows, every unit's clock starts anew.

    Otherwise the result is None. With `has_user_layout`, such times only get a warning.
    """
    trains = list(trains)
    runs = [_number_rising_runs(times) for times in trains]
    counts = {int(train_runs[-1]) for train_runs in runs if len(train_runs)}
    # Among shuffled rows, a unit with few spikes may seem to have runs by chance.
    if not any(counts) or np.concatenate([np.diff(times) < 0 for times in trains]).mean() > 0.4:
        return None
    reason = f"times start again {max(counts):,} times within one unit"
    if has_user_layout:
        message = f"{reason}, and were sorted into one train. Trials need --trial-variable."
        table.notes.append(Note("warning", "spike times", message))
        return None
    if len(counts) > 1 or max(counts) < _MIN_RESTARTS:
        raise table.make_error(
            f"{reason}, as those of trials or of merged clusters do. Add a column headed trial; "
            "or, to sort them into one train, pass --table-layout."
        )
    message = (
        f"{reason}, so each run is read as a trial. To sort them instead, pass --table-layout."
    )
    table.notes.append(Note("warning", "spike times", message))
    return runs


def _number_rising_runs(times: FloatArray) -> IntArray:
    """Return each spike's run, where long rising runs cover the same time.

    Shuffled rows are all in run 0.
    """
    steps = np.diff(times)
    if len(times) < 10 or not 0 < (steps < 0).mean() < 0.3:
        return np.broadcast_to(np.int64(0), len(times))
    runs = np.r_[0, np.cumsum(steps < -1.5 * np.median(np.abs(steps)))]
    # Rows that were only moved about leave the runs apart in time.
    is_mixed = np.count_nonzero(np.diff(runs[np.argsort(times, kind="stable")])) > len(times) / 5
    return runs if is_mixed else np.zeros_like(runs)

"""Judges by their values whether a table's further columns split units or restart the clock."""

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
from nwb_isi.readers.tables.layouts import FEWEST_WAVEFORM_SAMPLES, SpikeRows
from nwb_isi.readers.tables.saved_table import Evidence, SavedTable
from nwb_isi.text import counted, first_few

_OF_UNITS = re.compile(
    r"sort|well|unit|clus|class|neur|cell|chan|elec|tetr|shank|probe|plate", re.I
)
_OF_ANIMALS = re.compile(r"animal|subject|rat|mouse", re.I)
_OF_CHANNELS = re.compile(r"chan|elec|^ch", re.I)
_OF_SPIKES = re.compile(r"(?<![a-z])(amp|depth|width|height|snr)", re.I)
_OF_TRIALS = re.compile(r"start|onset", re.I)
_MIN_RESTARTS = 4
_MIN_SPIKES_THAT_SHOW_A_GAP = 10  # in a trial, of all units
_MAX_VALUES_OF_MEASURE = 100
_MAX_SPIKES_FOR_CHANNEL = 50_000


@dataclass
class Meanings:
    """What the columns of a table with a row for each spike say about units and trials."""

    table: SavedTable
    times: FloatArray
    """The times of `rows`."""
    rows: IntArray | slice
    """The rows that have a time."""
    units: list[int]
    """The columns that tell units apart, beside those of unit and channel."""
    trials: list[int]
    labels: list[int] = field(default_factory=list)
    """The columns that vary within a unit, and were found to describe its spikes."""
    _codes: dict[int, IntArray] = field(default_factory=dict)

    @classmethod
    def of(
        cls, table: SavedTable, layout: SpikeRows, times: FloatArray, settings: ReadSettings
    ) -> "Meanings":
        """Take the columns that the user names, and judge the rest unless the layout is named."""
        rows = np.flatnonzero(~np.isnan(times)) if np.isnan(times).any() else slice(None)
        meanings = cls(
            table,
            times[rows],
            rows,
            _columns_named(table, settings.unit_variable, "--unit-variable"),
            _columns_named(table, settings.trial_variable, "--trial-variable"),
        )
        if not settings.table_layout and len(meanings.times):
            meanings._judge(layout)
        return meanings

    def number_trials(self) -> IntArray:
        """Return each row's trial, counted from 0."""
        trials = combine_codes([self._code(column) for column in self.trials])
        if self._are_in_sequence([], self.trials):
            trials = number_runs(self.times, trials)
        else:
            for column in self.trials:
                if (is_missing := self._code(column) == 0).any():
                    raise self.table.refusal(
                        f"{self.table.title_of(column)} has no value in "
                        f"{counted(int(is_missing.sum()), 'row')}, whose times overlap the trials. "
                        "Fill them in or delete them. To ignore the column, pass --table-layout.",
                        int(np.arange(len(self.table.lines))[self.rows][is_missing.argmax()]),
                    )
        numbers = np.zeros(len(self.table.lines), dtype=np.int64)
        numbers[self.rows] = trials - trials.min()
        return numbers

    def _judge(self, layout: SpikeRows) -> None:
        stated = (*self.units, *self.trials)
        named = [column for column in (layout.channel, layout.unit) if column is not None]
        has_waveforms = layout.is_offline_sorter and len(layout.others) >= FEWEST_WAVEFORM_SAMPLES
        waiting = [
            column
            for column in layout.others
            if column not in stated
            and (self.table.header[column] or not layout.is_offline_sorter)
            and not (has_waveforms and re.search(r"\d", self.table.header[column]))
            and self._could_part(column)
        ]
        # Once trials are apart, a stimulus or a condition no longer interleaves.
        for column in sorted(waiting, key=lambda column: self._heading(column).role != "trial"):
            if self._heading(column).role == "trial":
                self._judge_trials(column, named)
            elif self._heading(column).role == "session":
                self._judge_sessions(column, named)
            elif _names_a_measure(self._heading(column)):
                self._judge_measure(column, named)
            else:
                self._judge_unknown(column, named, layout.unit)
        channel = layout.channel
        if channel is None or channel in stated or not self.table.header[channel]:
            return
        if layout.unit is not None:
            self._judge_channel(channel, layout.unit, is_expected=layout.is_offline_sorter)
        elif self.units:
            self._judge_channel(channel, self.units[0], is_expected=True)

    def _judge_trials(self, column: int, named: list[int]) -> None:
        if self._are_in_sequence(self.trials, [column]):
            if has_silent_gaps(self.times, self._code(column)):
                self.trials.append(column)
            else:
                message = (
                    "its trials follow each other on one clock, and no gaps show. To keep "
                    f"intervals from joining two, pass --trial-variable {self._quote(column)}."
                )
                n_trials = len(np.unique(self._code(column)))
                is_sparse = len(self.times) < _MIN_SPIKES_THAT_SHOW_A_GAP * n_trials
                self._note("warning" if is_sparse else "note", column, message)
        elif self._are_in_sequence([*named, *self.units, *self.trials], [column]) and (
            # One spike a trial would seem to be in sequence on any clock.
            self._pair([*named, *self.units, *self.trials], column).differ.mean() < 0.5
        ):
            message = (
                "one trial lies at different times in different units, so it is not used, and "
                "time between trials counts. Save a file for each recording."
            )
            self._note("warning", column, message)
        else:
            self.trials.append(column)

    def _judge_sessions(self, column: int, named: list[int]) -> None:
        is_within_units = bool(self._pair([*named, *self.units], column).n_if_apart)
        if not is_within_units or _OF_ANIMALS.match(self._heading(column).name):
            if is_within_units:
                self.units.append(column)
            message = (
                "its values have separate units, yet all are taken as recorded together, for the "
                "same time. Pass --observed units, or save a file for each value."
            )
        elif self._pair([*named, *self.units, *self.trials], column).are_interleaved:
            raise self._ask(column)
        else:
            message = f"a unit is taken as one train across its values. {self._advise(column)}"
        self._note("warning", column, message)

    def _judge_measure(self, column: int, named: list[int]) -> None:
        """Doubt a heading such as amplitude only on evidence, as it may be a stimulus's."""
        pairs = self._pair([*named, *self.units, *self.trials], column)
        if pairs.are_of_several_neurons and pairs.are_too_close:
            self._warn_of_joining(column)
        elif pairs.are_of_one_neuron:
            self.labels.append(column)

    def _judge_unknown(self, column: int, named: list[int], unit: int | None) -> None:
        name = self._heading(column).name
        pairs = self._pair([*named, *self.units, *self.trials], column)
        if not pairs.n_if_apart:
            return
        is_channel = _OF_CHANNELS.search(name)
        if unit is not None and is_channel and self._is_peak_channel(pairs, column, unit):
            self.labels.append(column)
        elif not pairs.are_interleaved:
            if _OF_UNITS.search(name) or (
                pairs.are_apart and has_silent_gaps(self.times, self._code(column))
            ):
                message = f"its values lie apart in time, and were joined. {self._advise(column)}"
                self._note("warning", column, message)
        elif pairs.are_of_one_neuron:
            self.labels.append(column)
        elif _OF_UNITS.search(name):
            self.units.append(column)
            self._note("note", column, "its values are separate trains, so it tells units apart.")
        elif pairs.are_of_several_neurons and _is_in_order(self.times):
            self.units.append(column)
            message = (
                "its values are separate trains, and are taken as units. If they are trials, pass "
                f"--trial-variable {self._quote(column)}."
            )
            self._note("warning", column, message)
        elif _has_few_values(self.table, column) or pairs.are_too_dense:
            raise self._ask(column)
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
            self.table.labels(column).codes[self.rows][early].astype(np.int64)
            for column in (channel, *within)
        )
        pairs = Neighbours.of(self.times[early], combine_codes(codes), values)
        if not pairs.n_if_apart and len(early) < len(self.times):
            pairs = self._pair(within, channel)
        if not pairs.n_if_apart:
            return
        if pairs.are_of_one_neuron if is_expected else self._is_peak_channel(pairs, channel, unit):
            self.labels.append(channel)
            message = (
                "it is taken as where each spike peaks, and splits no unit. If units are numbered "
                f"within each channel, pass --unit-variable {self._quote(channel)}."
            )
            self._note("note" if pairs.are_of_one_neuron else "warning", channel, message)
        elif not (is_expected or pairs.collide):
            message = (
                "units are taken as numbered within each channel. If it only says where a spike "
                "peaks, pass --table-layout unit-time."
            )
            self._note("warning", channel, message)

    def _is_peak_channel(self, pairs: Neighbours, channel: int, unit: int) -> bool:
        return pairs.are_of_one_neuron or not (
            pairs.collide or numbers_restart(self._code(unit), self._code(channel))
        )

    def _could_part(self, column: int) -> bool:
        """Return whether a column has several values, and they repeat or its heading names them."""
        heading = self._heading(column)
        if _names_a_measure(heading):
            return Evidence.of(self.table, column).n_distinct <= _MAX_VALUES_OF_MEASURE
        n_values = int(np.count_nonzero(np.bincount(self._code(column))))
        if heading.role in ("trial", "session"):
            return n_values > 1
        return 1 < n_values <= 0.75 * len(self.times)

    def _are_in_sequence(self, within: list[int], columns: list[int]) -> bool:
        """Return whether trials lie on one clock. Spikes between them may lack a trial."""
        codes = [self._code(column) for column in columns]
        is_known = np.all(codes, axis=0)
        if not is_known.any():
            return False
        trains, trials = self._number_trains(within), combine_codes(codes)
        pairs = Neighbours.of(self.times[is_known], trains[is_known], trials[is_known])
        if is_known.all() or not pairs.are_in_sequence:
            return pairs.are_in_sequence
        n_changes = Neighbours.of(self.times, trains, is_known.astype(np.int64)).differ.sum()
        return bool(n_changes <= 2 * (pairs.differ.sum() + len(np.unique(trains))))

    def _pair(self, within: list[int], column: int) -> Neighbours:
        return Neighbours.of(self.times, self._number_trains(within), self._code(column))

    def _number_trains(self, columns: list[int]) -> IntArray:
        codes = [self._code(column) for column in columns]
        return combine_codes(codes or [np.zeros(len(self.times), dtype=np.int64)])

    def _code(self, column: int) -> IntArray:
        if column not in self._codes:
            self._codes[column] = _rank_cells(self.table, column)[self.rows]
        return self._codes[column]

    def _heading(self, column: int) -> Heading:
        return Heading.of(self.table.header[column])

    def _quote(self, column: int) -> str:
        return shlex.quote(self.table.header[column] or str(column + 1))

    def _advise(self, column: int) -> str:
        return (
            f"If it tells units apart, pass --unit-variable {self._quote(column)}; if trials or "
            f"sessions, --trial-variable {self._quote(column)}. To ignore the column, pass "
            "--table-layout."
        )

    def _ask(self, column: int) -> InputError:
        return self.table.refusal(
            f"the times overlap between the values of {self.table.title_of(column)}, so they may "
            f"be separate trains or not on one clock. {self._advise(column)}"
        )

    def _warn_of_joining(self, column: int) -> None:
        message = f"its values may be separate trains, and were joined. {self._advise(column)}"
        self._note("warning", column, message)

    def _note(self, level: Level, column: int, message: str) -> None:
        self.table.notes.append(Note(level, self.table.title_of(column), message))


def natural_key(name: str) -> tuple[str, str]:
    """Put unit2 before unit10, and capitals first. Results number the units in this order."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def _rank_cells(table: SavedTable, column: int) -> IntArray:
    """Return the rank of each cell among the column's values, from 1. A missing cell has 0."""
    values, _ = table.lenient_numbers(column)
    # Text is infinite here, and floats can't tell very long numbers apart.
    if not (np.abs(values) >= 2**53).any():
        return np.asarray(pd.factorize(values, sort=True)[0] + 1, dtype=np.int64)
    labels = table.labels(column)
    names = sorted(set(labels.names) - set(MISSING), key=natural_key)
    ranks = {name: rank for rank, name in enumerate(names, start=1)}
    return np.array([ranks.get(name, 0) for name in labels.names], dtype=np.int64)[labels.codes]


def _names_a_measure(heading: Heading) -> bool:
    if heading.role == "not spikes":
        return not _OF_TRIALS.search(heading.name)
    return heading.role in ("feature", "sample") or bool(_OF_SPIKES.search(heading.name))


def _has_few_values(table: SavedTable, column: int) -> bool:
    """Return whether a column looks like codes, which need not be whole: a contrast is 0.25."""
    evidence = Evidence.of(table, column)
    return evidence.is_labels or evidence.n_distinct <= len(evidence.values) / 10


def _is_in_order(times: FloatArray) -> bool:
    """Return whether the rows are in order of time, which those of trials seldom are."""
    return not (np.diff(times) < -0.01 * np.ptp(times)).any()


def _columns_named(table: SavedTable, names: str | None, flag: str) -> list[int]:
    headings = [name.casefold() for name in table.header]
    columns = []
    for name in [] if not names else [names] if names.casefold() in headings else names.split(","):
        if (key := name.strip().casefold()) in headings:
            columns.append(headings.index(key))
        elif key.isdecimal() and 0 < int(key) <= table.width:
            columns.append(int(key) - 1)
        else:
            known = ", ".join(first_few([one for one in table.header if one], 20)) or "no header"
            raise table.refusal(
                f"{flag} {name} is no heading, and no column's number. It has: {known}."
            )
    return columns


def restarts(
    table: SavedTable, trains: Iterable[FloatArray], is_stated: bool
) -> list[IntArray] | None:
    """Return each spike's trial if, in the order of the rows, every unit's clock starts anew."""
    trains = list(trains)
    runs = [_runs(times) for times in trains]
    counts = {int(own[-1]) for own in runs if len(own)}
    # Among shuffled rows, a unit with few spikes may seem to have runs by chance.
    if not any(counts) or np.concatenate([np.diff(times) < 0 for times in trains]).mean() > 0.4:
        return None
    cause = f"times start again {max(counts):,} times within one unit"
    if is_stated:
        message = f"{cause}, and were sorted into one train. Trials need --trial-variable."
        table.notes.append(Note("warning", "spike times", message))
        return None
    if len(counts) > 1 or max(counts) < _MIN_RESTARTS:
        raise table.refusal(
            f"{cause}, as those of trials or of merged clusters do. Add a column headed trial; "
            "or, to sort them into one train, pass --table-layout."
        )
    message = f"{cause}, so each run is read as a trial. To sort them instead, pass --table-layout."
    table.notes.append(Note("warning", "spike times", message))
    return runs


def _runs(times: FloatArray) -> IntArray:
    """Number the long rising runs that cover the same time. Shuffled rows are all one run."""
    steps = np.diff(times)
    if len(times) < 10 or not 0 < (steps < 0).mean() < 0.3:
        return np.broadcast_to(np.int64(0), len(times))
    runs = np.r_[0, np.cumsum(steps < -1.5 * np.median(np.abs(steps)))]
    # Rows that were only moved about leave the runs apart in time.
    is_mixed = np.count_nonzero(np.diff(runs[np.argsort(times, kind="stable")])) > len(times) / 5
    return runs * is_mixed

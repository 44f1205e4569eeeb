"""The keys of the Neo annotations that mean something to nwb-isi.

The readers write them, and the analyses and the store read them. This is how a fact from the file
travels with a train, a signal or a block.
"""

# Of a spike train.
ID = "id"
LOCATION = "location"
CHANNEL = "channel"
"""The electrode or tetrode on which the unit was sorted."""
CLUSTER = "cluster"
QUALITY = "quality"
ELECTRODES, ELECTRODE_GROUP = "electrodes", "electrode_group"
RESOLUTION = "resolution"
"""The tick of the spike clock, in seconds."""
N_NAN = "n_nan"
"""How many times that were not numbers the reader dropped."""
OBS_INTERVALS, INVALID_TIMES = "obs_intervals", "invalid_times"
WAVEFORM_MEAN, WAVEFORM_RATE, WAVEFORM_UNIT = "waveform_mean", "waveform_rate", "waveform_unit"
VM_SERIES = "vm_series"
"""The series in which the unit's spikes were found."""
EXCLUSION = "exclusion_reason"
"""Why the train is not to be analysed. The text becomes the unit's status."""
OBSERVED_FROM = "observed_from"
"""Where `obs_intervals` came from, if not from the source."""
TRIAL_CLOCKS = "trial_clocks"
"""The train's backward steps are the starts of trials, and so no error."""
TRUE_GAMMA_SHAPE = "true_gamma_shape"
"""Our simulator drew the train from a law with this shape."""

# Of a signal, and of its channels.
SIGNAL_KIND, SIGNAL_PROBLEM = "signal_kind", "signal_problem"
HOLDING_CURRENT, ACCESS_RESISTANCE = "holding_current", "access_resistance"
SWEEP_NUMBER, STIMULUS_VARIES = "sweep_number", "stimulus_varies"
FOR_ALL_CELLS = "for_all_cells"
"""The stimulus has no electrode, as light has none."""
STIMULUS_OF = "stimulus_of"
"""The paths of the series that the file's table of recordings ties a stimulus to."""
NWB_PATH = "nwb_path"
INVALID_BY_CHANNEL = "invalid_times_by_channel"
"""By name, the invalid times of only some channels."""
CHANNEL_NAMES, LOCATIONS, BAD = "channel_names", "locations", "bad"

# Of epochs and events.
SCORED = "is_scored"
"""The epoch's labels are states, so its name alone asks for each of them."""
CLOCK_SHIFT = "segment_clock_shift"
"""A column: the seconds that their times, but no other column, were moved."""

# Of a block.
FORMAT, NWB_BACKEND, UNITS_TABLE = "format", "nwb_backend", "units_table"
SESSION, REMOTE, SIMULATED = "session", "remote", "simulated"
SEPARATE_CLOCKS = "separate_clocks"
"""Each unit is from a run of its own."""
STORED_BY_TRIAL = "stored_by_trial"
"""The units' `obs_intervals` are trials, which even `--observed all` keeps."""
TIME_UNIT_DOUBTED = "time_unit_doubted"
"""The reader has warned that the spike times don't look like seconds."""
SETTINGS_USED = "settings_used"
"""The settings that the reader used, though most files of its format need none."""

"""Says in the summary how many spikes were found in each cell's membrane potential."""

from collections.abc import Iterator

from nwb_isi.declare.report import Finding, Rank
from nwb_isi.declare.results import RunTables
from nwb_isi.repeats.tables import VM_SPIKES
from nwb_isi.text import format_count, shorten_list


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield a line for each electrode whose spikes became a unit."""
    lines = [
        f"{name}: {format_count(sum(map(len, rows['spike_times'])), 'spike')} in "
        f"{format_count(len(rows), 'series', 'series')}, taken as one unit."
        for name, rows in results[VM_SPIKES.name].groupby("unit_name", sort=False)
    ]
    yield Finding("Spikes", shorten_list(lines, 8), Rank(fold_order=10))

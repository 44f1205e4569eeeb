"""`Analysis`: everything that the pipeline knows of one analysis, ours or another package's.

The order of work, the flags, the schema, the summary and the report all follow from these
declarations. `pipeline.registry` holds the list of them.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple, Protocol

from nwb_isi.declare.columns import Table
from nwb_isi.declare.options import Options
from nwb_isi.declare.report import Finding, Panel

Outputs = Iterable[object]
"""What a step yields: pairs of a `Table` and its rows, notes, and whatever else it finds."""

Sections = Mapping[str, type[Options]]
"""Classes of settings, by their titles in ``--help``."""

MODULE_OF_FUNCTION = {
    **dict.fromkeys(("find_units", "find_states", "check", "per_unit", "per_series"), "step"),
    **dict.fromkeys(("run", "preview", "explain_nothing", "pool"), "step"),
    **dict.fromkeys(("findings", "methods", "facts", "index_cells"), "findings"),
    **dict.fromkeys(("figures", "unit_curves"), "figures"),
}

DECLARED: dict[str, "Analysis"] = {}
"""Each analysis enters itself here by name, so that a figure can say what gives a missing table."""


class Step(Protocol):
    """Any function of an analysis. What it takes and yields depends on its name."""

    def __call__(self, *arguments: object) -> Any:
        """Do the step."""


class NothingFound(NamedTuple):
    """Why a recording holds nothing for an analysis, and what the user could try."""

    reasons: Iterable[str] = ()
    remedies: Iterable[str] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis:
    """One analysis. Provisional: the interface may still change between releases.

    Another package adds one through the entry point group ``nwb_isi.analyses``. Most need only a
    name, their tables, and one of `per_unit`, `per_series`, `run` and `pool`.

    Parameters
    ----------
    name : str
        What ``--only`` and ``--skip`` call it.
    gives : tuple of Table
        The tables that it stores.
    needs : tuple of str
        The names of the tables that it reads. They are computed, even if they are not stored.
    uses : tuple of str
        The names of tables that it reads if their analysis runs anyway.
    settings : type or mapping
        A frozen dataclass of `option` fields, each of which becomes a flag; or several, by title.
    per_unit : callable
        ``per_unit(unit, inputs)`` is called for each unit in each state, and yields pairs of a
        table and one row. The columns that name the unit and the state are filled in.
    per_series : callable
        ``per_series(series, inputs)`` is called for each intracellular series, and yields pairs of
        a table and one row, or a DataFrame of rows. The column ``series`` is filled in.
    run : callable
        ``run(inputs)`` is called once afterwards, and yields pairs of a table and all its rows.
    pool : callable
        ``pool(study)`` is called by `compare`, and yields pairs of a table and all its rows.
    findings, methods, figures : callable
        Each takes results that hold one of its tables, and yields `Finding` objects for the
        summary, sentences for the methods paragraph, or `Panel` objects for the report.
    cites : tuple of str
        The references of its methods.

    Other Parameters
    ----------------
    check : callable
        ``check(inputs)`` refuses wrong settings before the work, and computes nothing.
    preview : callable
        ``preview(inputs)`` yields findings for `inspect`, and notes.
    preview_needs : tuple of str
        The tables that `preview` reads, if fewer than `needs`.
    find_units : callable
        ``find_units(inputs)`` is called first of all. The spike trains that it yields join the
        recording's units, and the series that it yields go to every `per_series`.
    find_states : callable
        ``find_states(inputs)`` yields Neo epochs, which ``--states`` then takes by `states_name`.
    states_name : str
        The value of ``--states`` that asks for those epochs.
    explain_nothing : callable
        ``explain_nothing(inputs)`` returns None if the recording holds something for it, and
        otherwise its reasons and remedies. If no analysis returns None, the recording is refused.
    input_needed : str
        What a recording must hold for it, such as "an LFP", for the message that refuses one.
    unit_curves : callable
        ``unit_curves(results, keys)`` yields each (unit, state) with the histogram and the fitted
        curves for the report's view of it.
    facts : callable
        ``facts(results)`` yields a few words on what was analysed, for under the report's title.
    index_cells : callable
        ``index_cells(results)`` yields pairs of a column of a batch's index and a recording's cell.
    index_reads : tuple of str
        The tables that `index_cells` reads.
    leads_comparison : bool
        Whether its findings come before the others in the summary of `compare`.
    pool_gives : tuple of Table
        The tables that `pool` yields.
    pool_reads : tuple of str
        The tables of the single files that `pool` reads, beside the pooled units.
    pool_settings : type or mapping
        The settings that become flags of `compare`.
    pool_columns : mapping
        The columns that `pool` adds to the pooled units. Each is a value, under the name of the
        column in `gives` that it supersedes. That one is pooled with ``file_`` before its name.
    reports_on : tuple of str
        Other tables for which `findings`, `methods` and `figures` are called.
    part_of : str
        The name under which ``--only`` and ``--skip`` choose it, if not its own.
    goes_with : str
        An analysis that is chosen and skipped together with it, beside its own name.
    always_runs : bool
        Whether it runs whatever ``--only`` and ``--skip`` say.
    describes_units : bool
        Whether its first table is complete before ``--select`` and ``--group-by`` are applied.
    needs_units : bool
        Whether a recording without units is passed over in silence, as it is with `per_unit`.
    needs_waveforms : bool
        Whether `per_unit` reads the waveforms of single spikes, and the electrode's other units.
    needs_events : bool
        Whether it reads ``inputs.events``.
    thread_safe : bool
        Whether `per_unit` may be called by several threads at once.
    fails_alone : bool
        Whether an unexpected error costs only its own results, with a warning, and not the run.
    folder : str
        A package whose modules ``step``, ``findings`` and ``figures`` hold the functions above
        under their names. They are then imported only when they are needed.
    defines : tuple of str
        The names of the functions in `folder`. Without it, its modules are imported to find out.

    See Also
    --------
    Table, Column : What it gives.
    option : Its settings.
    Finding, Panel : What it says in the summary and draws in the report.

    Examples
    --------
    >>> from nwb_isi import Analysis, Column, Table
    >>> COUNTS = Table.of_units("counts", "Spike counts.", Column("n", "int", "The spikes."))
    >>> def per_unit(unit, inputs):
    ...     yield COUNTS, {"n": len(unit.spikes.times)}
    >>> Analysis(name="counts", gives=(COUNTS,), per_unit=per_unit).has("per_unit")
    True
    """

    name: str
    gives: tuple[Table, ...] = ()
    needs: tuple[str, ...] = ()
    uses: tuple[str, ...] = ()
    settings: type[Options] | Sections | None = None
    per_unit: Callable[..., Outputs] | None = None
    per_series: Callable[..., Outputs] | None = None
    run: Callable[..., Outputs] | None = None
    pool: Callable[..., Outputs] | None = None
    findings: Callable[..., Iterable[Finding]] | None = None
    methods: Callable[..., Iterable[str]] | None = None
    figures: Callable[..., Iterable[Panel]] | None = None
    cites: tuple[str, ...] = ()
    check: Callable[..., None] | None = None
    preview: Callable[..., Outputs] | None = None
    preview_needs: tuple[str, ...] | None = None
    find_units: Callable[..., Outputs] | None = None
    find_states: Callable[..., Outputs] | None = None
    states_name: str = ""
    explain_nothing: Callable[..., NothingFound | None] | None = None
    input_needed: str = ""
    unit_curves: Callable[..., Outputs] | None = None
    facts: Callable[..., Iterable[str]] | None = None
    index_cells: Callable[..., Iterable[tuple[str, str]]] | None = None
    index_reads: tuple[str, ...] = ()
    leads_comparison: bool = False
    pool_gives: tuple[Table, ...] = ()
    pool_reads: tuple[str, ...] = ()
    pool_settings: type[Options] | Sections | None = None
    pool_columns: Mapping[str, str] = field(default_factory=dict)
    reports_on: tuple[str, ...] = ()
    part_of: str = ""
    goes_with: str = ""
    always_runs: bool = False
    describes_units: bool = False
    needs_units: bool = False
    needs_waveforms: bool = False
    needs_events: bool = False
    thread_safe: bool = False
    fails_alone: bool = True
    folder: str = ""
    defines: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        DECLARED.setdefault(self.name, self)

    @property
    def choice(self) -> str:
        """The name under which ``--only`` and ``--skip`` choose it."""
        return self.part_of or self.name

    @property
    def tables(self) -> tuple[Table, ...]:
        """The tables that it gives, for a recording or for a study."""
        return (*self.gives, *self.pool_gives)

    @property
    def sections(self) -> Sections:
        """Its classes of settings, by their titles in ``annotate --help``."""
        return self._by_title(self.settings)

    @property
    def pool_sections(self) -> Sections:
        """Its classes of settings, by their titles in ``compare --help``."""
        return self._by_title(self.pool_settings)

    def has(self, name: str) -> bool:
        """Say whether it has a function, if possible without importing that.

        Parameters
        ----------
        name : str
            Such as "run".

        Returns
        -------
        bool
        """
        if self.defines is not None:
            return name in self.defines or getattr(self, name) is not None
        return self.function(name) is not None

    def function(self, name: str) -> "Step | None":
        """Return one of its functions, and import it from `folder` if need be.

        Parameters
        ----------
        name : str
            Such as "run".

        Returns
        -------
        callable or None
            None if it has no such function.
        """
        function: Step | None = getattr(self, name)
        if function or not self.folder or (self.defines is not None and name not in self.defines):
            return function
        module = f"{self.folder}.{MODULE_OF_FUNCTION[name]}"
        return getattr(import_module(module), name, None) if find_spec(module) else None

    def _by_title(self, settings: type[Options] | Sections | None) -> Sections:
        if isinstance(settings, type):
            return {self.name.replace("_", " ").capitalize(): settings}
        return settings or {}

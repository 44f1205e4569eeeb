"""`load_results`: reads an annotated file's tables, in the types that the analyses declare."""

import os
from pathlib import Path

from nwb_isi.arguments import make_type_error
from nwb_isi.pipeline.settings import get_registry
from nwb_isi.store.results import Results, load_identities, load_tables


def load_results(path: str | os.PathLike[str]) -> Results:
    """Return the tables of an annotated file, by name.

    The column ``unit`` is a row of the Units table, counted from 0. A ragged cell is an array.
    ``frame.attrs["descriptions"]`` says what each column means.

    Parameters
    ----------
    path : str or Path
        An NWB file that `annotate` or `batch` wrote, with this or any earlier release.

    Returns
    -------
    Results
        A DataFrame for each table.

    Raises
    ------
    InputError
        If the file holds no results, or they are damaged.

    See Also
    --------
    Results.units : All results joined, with a row a unit.
    read : The recording itself, as Neo objects.

    Examples
    --------
    >>> import tempfile
    >>> from nwb_isi import annotate, load_results, simulate
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     written = annotate(simulate.population(rng=0), f"{folder}/a.nwb", only="intervals")
    ...     results = load_results(f"{folder}/a.nwb")
    >>> results.units()["cv"].equals(written["isi_statistics"]["cv"])
    True
    """
    if not isinstance(path, str | os.PathLike):
        raise make_type_error(path, "path", "Give the path of an annotated file.")
    results = load_tables(Path(path), get_registry().tables, None)
    results.identities = load_identities(Path(path), results)
    return results

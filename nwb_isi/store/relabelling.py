"""Changes what an output's record says of its source, such as its labels, and nothing else."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path

from nwb_isi.declare.results import RUN_RECORD
from nwb_isi.store.destination import claim_output, explain_write_errors, open_for_writing
from nwb_isi.store.output import require_space

RECORD_PATHS = tuple(f"/processing/{module}/{RUN_RECORD.name}" for module in ("ecephys", "icephys"))
"""Where a file may have the record of its run."""


def rewrite_source_record(output: Path, values: Mapping[str, object]) -> None:
    """Set keys of the record's section "source". The file changes whole or not at all."""
    with claim_output(output, overwrite=True) as destination, explain_write_errors(output):
        require_space(destination, output)
        shutil.copymode(output, destination.partial)
        shutil.copyfile(output, destination.partial)
        with open_for_writing(destination.partial, "r+") as file:
            record = file[next(path for path in RECORD_PATHS if path in file)]
            keys = list(zip(record["section"].asstr()[:], record["key"].asstr()[:], strict=True))
            for key, value in values.items():
                if ("source", key) not in keys:
                    for name, cell in (("id", len(keys)), ("section", "source"), ("key", key)):
                        record[name].resize((len(keys) + 1,))
                        record[name][len(keys)] = cell
                    keys.append(("source", key))
                    record["value"].resize((len(keys),))
                record["value"][keys.index(("source", key))] = json.dumps(value)
        destination.commit()

"""What the pipeline calls to run the analysis `cells`: `per_unit`, and then `run`."""

import re
from itertools import compress

from nwb_isi.arrays import BoolArray
from nwb_isi.cells.properties import add_classes, build_properties_row, get_autocorrelogram
from nwb_isi.cells.settings import CellSettings
from nwb_isi.cells.tables import AUTOCORRELOGRAMS, CELL_PROPERTIES, UNCLASSIFIED
from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.notes import Note
from nwb_isi.recording import keys
from nwb_isi.recording.inputs import Inputs
from nwb_isi.recording.units import Unit
from nwb_isi.text import as_text, shorten_list

# Mice and rats, by name or by NCBI taxonomy number. An unknown species gets no note.
_RODENT = re.compile(r"\b(mus|mouse|mice|rats?|rattus|unknown)\b|_(10090|1011[46])$", re.IGNORECASE)
# The commonly recorded regions that have no pyramidal cells, by name and by Allen acronym.
_DEEP = re.compile(
    r"(?i:thalam|striat|caudat|putamen|accumbens|pallid|cerebell|collicul|retina|midbrain|"
    r"brainstem|tegment|nigra|spinal)|^(VTA|SN[rc]|CP|ACB|GP[ei]|LG[dv]?|LP|LD|PO|VP[ML]|MG[dvm]?|"
    r"MD|RT|TH|ZI|APN|MB|MRN|PAG|SC[a-z]{0,2}|IC)$"
)


def per_unit(unit: Unit, inputs: Inputs[CellSettings]) -> Outputs:
    """Yield a unit's properties and autocorrelogram, for the whole recording only."""
    if unit.state == ALL:
        yield CELL_PROPERTIES, build_properties_row(unit, inputs.settings)
        acg = get_autocorrelogram(unit, inputs.settings)
        if len(acg.narrow_rates):
            yield (
                AUTOCORRELOGRAMS,
                {name: value for name, value in vars(acg).items() if "rates" in name},
            )


def run(inputs: Inputs[CellSettings]) -> Outputs:
    """Yield the table with its classes, and a note if they weren't made for such a recording."""
    table = inputs.tables[CELL_PROPERTIES.name]
    table = add_classes(table, inputs.settings, inputs.seed)
    yield CELL_PROPERTIES, table
    is_classed = (table["cell_class"] != UNCLASSIFIED).to_numpy()
    if is_classed.any() and (reason := _explain_out_of_scope(inputs, is_classed)):
        message = f"their limits are from rodent cortex and hippocampus, and {reason}."
        yield Note("note", "cell classes", f"{message} Read them as narrow and wide spikes.")


def _explain_out_of_scope(inputs: Inputs[CellSettings], is_classed: BoolArray) -> str:
    """Name the species or regions that the classes were not made for, or return ""."""
    if inputs.settings.cell_class_method == "kmeans" or inputs.recording.is_simulated:
        return ""
    species = as_text(inputs.recording.session.get("subject", {}).get("species"))
    if species and not _RODENT.search(species):
        return f"the species is {species}"
    regions = (as_text(train.annotations.get(keys.LOCATION)) for train in inputs.trains)
    deep_regions = sorted(
        {region for region in compress(regions, is_classed) if _DEEP.search(region)}
    )
    return f"some units lie in {', '.join(shorten_list(deep_regions, 4))}" if deep_regions else ""

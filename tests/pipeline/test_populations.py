"""Simulated populations, from an NWB file through the command to the planted truth."""

import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import nwb_isi
from nwb_isi.readers.assembling import assemble_recording
from nwb_isi.store.new_file import write_new_file


def annotated(command, folder, block):
    block.segments[0].analogsignals.clear()
    write_new_file(folder / "a.nwb", assemble_recording(block), with_data=True, sort_spikes=False)
    flags = [
        "--states",
        "waking,sleep",
        "--events",
        "stimulus",
        "--group-by",
        "cell_class",
        "--skip",
        "models",
    ]
    assert command("annotate", folder / "a.nwb", "--in-place", *flags).status == 0
    truth = pd.DataFrame(train.annotations for train in block.segments[0].spiketrains)
    return nwb_isi.load_results(folder / "a.nwb"), truth


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ca1", "dopamine"])
def test_classes_subtypes_and_responses_come_back(command, tmp_path, kind):
    results, truth = annotated(command, tmp_path, nwb_isi.simulate.session(kind, rng=0))
    classes = results["cell_properties"]["cell_class"]
    assert adjusted_rand_score(truth["true_cell_class"], classes) > 0.85

    subtypes = results["isi_subtypes"].query("group == 'pyramidal'")
    found = subtypes.pivot(index="unit", columns="state", values="subtype")
    for state in ("waking", "sleep"):
        assert adjusted_rand_score(truth["true_subtype"][found.index], found[state]) > 0.85
    assert adjusted_rand_score(found["waking"], found["sleep"]) > 0.85

    responses = results["event_responses"]["response_class"]
    assert (responses == truth["true_response"]).mean() > 0.85
    lined_up = results["subtype_responses"].query("group == 'pyramidal' and state == 'sleep'")
    assert lined_up["p_value"].item() < 0.001

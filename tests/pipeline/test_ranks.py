"""Findings and panels declare where they stand. Their titles and names decide nothing."""

import copy
import pickle
import subprocess
import sys
from types import SimpleNamespace

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi import Analysis, Card, Column, Finding, Panel, Rank, Table
from nwb_isi.pipeline import layout, registry, summary
from tests.nwb_files import gamma_trains


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("ranks"), np.random.default_rng(0)
    spikes = nwb_isi.annotate(gamma_trains(), folder / "a.nwb", only="intervals,models")
    nwb_isi.annotate(gamma_trains()[:2], folder / "b.nwb", only="intervals,models")
    samples = np.convolve(rng.normal(0, 1, 40_000), np.hanning(300), "same") / 5 - 65
    vm = neo.AnalogSignal(samples, "mV", sampling_rate=1 * pq.kHz, name="vm")
    trace = nwb_isi.analyse(vm, surrogates=0)
    return {"spikes": spikes, "trace": trace, "comparison": nwb_isi.compare(folder)}


@pytest.fixture(autouse=True)
def _draw_nothing(monkeypatch):
    monkeypatch.setattr(
        layout, "draw_picture", lambda panel, *_: SimpleNamespace(panel=panel, n_bytes=0)
    )


def describe_layout(results):
    """Return the lines of the findings in each place, and the captions of the figures."""
    panels = summary.collect_panels(results)
    page = layout.lay_out(results, panels, None)
    places = (
        summary.shorten_summary(summary.summarise(results)),
        page.basis,
        page.findings,
        page.details,
    )
    return {
        "lines": [[finding.lines for finding in findings] for findings in places],
        "cards": [(card.finding.lines, card.picture.panel.caption) for card in page.cards],
        "figures": [(panel.caption, panel.is_wide) for panel in panels],
    }


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["spikes", "trace", "comparison"])
def test_renaming_every_finding_and_panel_changes_no_layout(kind, runs, monkeypatch):
    monkeypatch.setattr(summary, "_MAX_HEADLINES", 1)
    before, said_by = describe_layout(runs[kind]), summary._ask_analysis

    def rename(analysis, part, *arguments):
        said = said_by(analysis, part, *arguments)
        if part == "findings":
            return [finding._replace(title=finding.title[::-1]) for finding in said]
        if part == "figures":
            return [panel._replace(name=panel.name[::-1]) for panel in said]
        return said

    monkeypatch.setattr(summary, "_ask_analysis", rename)
    assert before["cards"]
    assert {"stinU", "staepeR"} & set(dict(summary.summarise(runs[kind])))
    assert describe_layout(runs[kind]) == before


@pytest.mark.slow
def test_a_comparison_begins_with_its_units_and_groups(runs):
    titles = list(dict(summary.summarise(runs["comparison"])))
    assert titles[:3] == ["Source", "Units", "Groups"]
    assert "Subtypes" in titles[3:]


def test_an_added_finding_gets_a_card_with_its_figure(monkeypatch):
    table = Table.of_units("ranked", "A constant.", Column("constant", "float", "One."))
    added = Analysis(
        name="ranked",
        gives=(table,),
        per_unit=lambda unit, inputs: [(table, {"constant": 1.0})],
        findings=lambda results: [Finding("Mine", ["One."], Rank(card=Card(15, ("mine",))))],
        figures=lambda results: [
            Panel("Mine", "plain", "Untagged.", print),
            Panel("Mine", "chosen", "Tagged.", print, tag="mine"),
        ],
    )
    monkeypatch.setattr(
        registry, "_load_added", lambda *_: registry.Registry((*registry.OWN, added))
    )
    results = nwb_isi.analyse(gamma_trains(), only="intervals,ranked")
    assert describe_layout(results)["cards"][0] == (["One."], "Tagged.")


def test_a_ranked_finding_is_still_a_pair():
    finding = Finding("Title", ["Line."], Rank(fold_order=3))
    assert finding == ("Title", ["Line."]) == Finding(title="Title", lines=["Line."])
    assert dict([finding]) == {"Title": ["Line."]}
    for twin in (pickle.loads(pickle.dumps(finding)), copy.deepcopy(finding)):
        assert (twin, twin.rank) == (finding, finding.rank)


@pytest.mark.slow
def test_a_figure_names_the_analysis_of_a_missing_column_without_the_pipeline():
    code = """
import sys, pandas, nwb_isi
for column in ("cell_class", "best_model", "distance_to_0", "rate_ratio", "firing_type"):
    try:
        nwb_isi.plots.plot_distribution(pandas.DataFrame({"cv": [1.0]}), column=column)
    except nwb_isi.AnalysisError as error:
        print(str(error).split("`")[1])
assert "nwb_isi.pipeline.registry" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True)
    assert done.stdout.split() == ["cells", "models", "subtypes", "cells", "firing_types"]


@pytest.mark.slow
def test_a_comparison_draws_the_classes_of_its_pooled_cells(runs):
    pooled = copy.copy(runs["comparison"])
    pooled["units"] = pooled["units"].assign(trough_to_peak=5e-4, cell_class="pyramidal")
    assert "cell-classes" in [panel.name for panel in summary.collect_panels(pooled)]

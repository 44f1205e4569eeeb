site_name: nwb-isi
site_description: Spike-interval statistics, cell subtypes and membrane-potential repeats for NWB and Neo
use_directory_urls: false  # so that site/index.html can be read without a server
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
hooks: [docs/hooks/generated_pages.py]
exclude_docs: hooks/
watch: [nwb_isi, tutorials, extensions]
markdown_extensions:
  - toc: {permalink: true}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Tasks:
      - tasks/dandi.md
      - tasks/crcns.md
      - tasks/plexon-mclust.md
      - python.md
      - annotating.md
      - report.md
      - figures.md
      - gallery.md
      - batch.md
      - pooling.md
  - Tutorials:
      - tutorials/1_annotate_nwb.md
      - tutorials/2_sorted_spikes_to_subtypes.md
      - tutorials/3_elephant_states_ketamine.md
      - tutorials/4_repeats_and_surrogates.md
      - tutorials/5_spikeinterface_to_nwb_to_elephant.md
      - tutorials/6_a_study_of_several_animals.md
  - Methods for spikes:
      - observed-time.md
      - conventions.md
      - intervals.md
      - models.md
      - gamma-fit.md
      - states.md
      - lfp.md
      - comparisons.md
      - subtypes.md
      - subtype-validation.md
      - cells.md
      - responses.md
  - Methods for membrane potentials:
      - repeats.md
      - repeat-search.md
      - surrogates.md
      - passive-model.md
      - repeat-traits.md
  - How far to trust it:
      - validation.md
      - departures.md
      - performance.md
      - limits.md
  - Formats:
      - formats/index.md
      - formats/nwb.md
      - formats/plexon.md
      - formats/sorters.md
      - formats/matlab.md
      - formats/crcns.md
      - formats/tables.md
      - formats/neo.md
      - remote.md
  - Reference:
      - glossary.md
      - output.md
      - reference/commands.md
      - reference/python.md
      - reference/ndx-isi.md
      - adding-an-analysis.md
      - contributing.md

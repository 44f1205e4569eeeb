namespaces:
- author: The nwb-isi developers
  contact: See the README of nwb-isi.
  doc: Interval statistics, cell subtypes and membrane-potential repeats.
  name: ndx-isi
  schema:
  - namespace: core
  - source: ndx-isi.extensions.yaml
  version: 0.3.0

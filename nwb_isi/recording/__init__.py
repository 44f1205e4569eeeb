"""The model that readers, analyses and the store share: units, channels, epochs and time.

The readers build a `recording.Recording`. The pipeline hands it to each analysis inside an
`inputs.Inputs`, and each of its spike trains, cleaned, as a `units.Unit`.
"""

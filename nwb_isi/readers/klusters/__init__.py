"""Read the files of Klusters, KlustaKwik and NeuroScope: `.clu`, `.res`, `.fet` and `.spk`.

`session` finds a session's files and reads its XML, `shank` reads one shank's spikes, and `block`
puts them together.
"""

"""The HTML report: one page that needs no network.

`pictures` draws the figures, `units` prepares the data for the page's scripts, and `page` fills the
templates. `pipeline.layout` decides what goes where.
"""

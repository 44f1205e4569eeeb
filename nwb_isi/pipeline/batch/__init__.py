"""`batch`: annotates many recordings.

`running` leads: `sources` joins the rows of manifests with the recordings that `inputs` finds,
`naming` names their outputs, and `workers` spreads the work. Each worker does a `task`, and
`resume` tells it what is up to date.
"""

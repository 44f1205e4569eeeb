"""`batch`: annotates many recordings.

`running` leads: `inputs` finds the recordings, `naming` names their outputs, and `workers` spreads
the work. Each worker does a `task`, and `resume` tells it what is up to date.
"""

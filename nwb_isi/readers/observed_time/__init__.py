"""When each unit was observed. `observation.py` gives the steps in order."""

"""A plan as commands for a controller and the modems, in time order."""

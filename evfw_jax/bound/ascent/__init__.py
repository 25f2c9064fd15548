"""The ascent on the devices: its step, the terms that add themselves to that, its optimiser and its cooling."""

"""The steps of a search, one to a file. They know the contracts of `model`, and no graph and no file."""

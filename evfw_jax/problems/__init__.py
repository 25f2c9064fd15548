"""The built-in problems, each with its decoder, dual, formats and generator."""

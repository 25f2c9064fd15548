"""The built-in problems, each with its decoder, dual and formulation. `registry` lists them."""

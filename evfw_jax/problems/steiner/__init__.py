"""The stochastic Steiner tree."""

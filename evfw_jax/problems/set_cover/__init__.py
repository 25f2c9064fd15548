"""Stochastic set cover."""

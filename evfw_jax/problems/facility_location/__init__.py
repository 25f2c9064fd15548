"""Stochastic uncapacitated facility location."""

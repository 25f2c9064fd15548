"""Devices, kernels and their cache: all that knows XLA's habits."""

"""Batch runs, reports, plots and the benchmark."""

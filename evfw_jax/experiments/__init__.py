"""Batch runs, reports and plots."""

"""Fitting a plan to scenarios, and pricing it beside other strategies."""

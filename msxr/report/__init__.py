"""Plots, the report page, and results in words."""

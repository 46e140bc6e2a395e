"""Cohorts and models in Zarr."""

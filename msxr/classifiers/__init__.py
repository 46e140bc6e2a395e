"""Classifiers on covariates."""

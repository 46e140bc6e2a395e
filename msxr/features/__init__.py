"""Fitted steps that turn a cohort into covariates."""

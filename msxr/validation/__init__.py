"""Folds, metrics, markers and audits."""

"""Spectra, peaks and tables for other tools."""

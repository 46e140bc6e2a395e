"""Spectra from instrument files. Each format has a module, and content decides which reads."""

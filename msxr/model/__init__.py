"""A trained pipeline, its saved state, and new spectra through it."""

"""Instrument files, sample sheets, the store and export."""

"""Checks for the usual ways in which a fine accuracy comes to mean nothing."""

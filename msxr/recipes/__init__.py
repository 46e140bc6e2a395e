"""Recipes as TOML: parsing, overrides and the built-in files."""

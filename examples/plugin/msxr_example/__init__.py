"""An example plug-in for msxr. `pyproject.toml` lists the modules that msxr imports."""

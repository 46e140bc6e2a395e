"""The cohort Dataset: its variables, history, blocks and simulation."""

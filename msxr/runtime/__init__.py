"""What every folder leans on: blocks, progress, parameter checks, safe outputs, the registry."""

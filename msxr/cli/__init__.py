"""The `msxr` command. Each command parses, calls one library function and prints."""

from msxr.cli.app import app


def main() -> None:
    app(prog_name="msxr")

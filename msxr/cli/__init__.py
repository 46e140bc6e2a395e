"""The `msxr` command. Each command parses, calls one library function and prints."""

import gc

from msxr.cli.app import app

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main() -> None:
    # The scientific libraries make a million objects that live until the end. Searching those for
    # garbage, while they load and again on exit, is a tenth of a small run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app(prog_name="msxr")
    finally:
        gc.freeze()

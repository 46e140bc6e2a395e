"""Time several of Python's command lines by turns, all in this process.

Start-up takes seconds and varies by a second, which would drown what is measured.
"""

import io
import json
import runpy
import shutil
import sys
import time
from contextlib import redirect_stdout


def timed(command: list[str]) -> tuple[float, float]:
    """Wall and CPU time of `python -m module ...` or `python -c code ...`."""
    option, *sys.argv = command
    wall, cpu = time.perf_counter(), time.process_time()
    try:
        with redirect_stdout(io.StringIO()):
            if option == "-m":
                runpy.run_module(sys.argv[0], run_name="__main__")
            else:
                exec(sys.argv[0], {})
    except SystemExit as stop:
        if stop.code:
            raise
    return time.perf_counter() - wall, time.process_time() - cpu


def main() -> None:
    commands, repeats, output = json.loads(sys.argv[1])
    runs: list[list[tuple[float, float]]] = [[] for _ in commands]
    for _ in range(repeats + 1):
        for command, times in zip(commands, runs, strict=True):
            shutil.rmtree(output, ignore_errors=True)
            times.append(timed(command))
    print(json.dumps([list(map(min, zip(*times[1:], strict=True))) for times in runs]))


if __name__ == "__main__":
    main()

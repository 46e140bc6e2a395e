"""Running MALDIquant and MaldiAMRKit on our arrays. The tests use them as oracles too."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.harness import UnavailableError, output_of

_R_PRELUDE = """
numbers <- function(name) readBin(name, "double", file.size(name) / 8)
give <- function(values) writeBin(as.double(values), "result")
# Collecting the last run's garbage is part of the steady cost, as freeing blocks is of ours.
cpu <- function(work, repeats) {
  work()
  min(replicate(repeats, sum(system.time(work(), gcFirst = FALSE)[1:2])))
}
as_spectra <- function(mz, y)
  lapply(asplit(matrix(y, length(mz)), 2), function(row) createMassSpectrum(mz, as.double(row)))
standard <- function(s) {
  s <- transformIntensity(s, "sqrt")
  s <- smoothIntensity(s, "SavitzkyGolay", halfWindowSize = 10, polynomialOrder = 3)
  calibrateIntensity(removeBaseline(s, "SNIP", iterations = 100, decreasing = TRUE), "TIC")
}
standard_peaks <- function(s) detectPeaks(s, method = "MAD", halfWindowSize = 20, SNR = 2)
"""
_AMRKIT = """
import sys, time
import numpy as np, pandas as pd
from maldiamrkit import preprocessing as p
saved = np.load(sys.argv[1])
frames = [pd.DataFrame({"mass": saved["mz"], "intensity": y}) for y in saved["y"].astype(float)]
steps = [p.SqrtTransform(), p.SavitzkyGolaySmooth(21, 3), p.SNIPBaseline(100), p.TICNormalizer()]
pipeline = p.PreprocessingPipeline([(type(step).__name__, step) for step in steps])
times = []
for _ in range(int(sys.argv[2]) + 1):
    start = time.process_time()
    for frame in frames:
        pipeline(frame)
    times.append(time.process_time() - start)
print(min(times) / len(frames))
"""


def require_r(package: str) -> None:
    if not _has_r(package):
        raise UnavailableError(f"R with {package} is not installed")


@cache
def _has_r(package: str) -> bool:
    # Finding a package is much quicker than loading it, and this is within the peer's time.
    probe = ["Rscript", "--default-packages=NULL", "-e", f"find.package('{package}')"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


def run_r(code: str, package: str = "MALDIquant", **inputs: ArrayLike) -> np.ndarray:
    """Run R code with `inputs` as flat vectors, and return the numbers that it passes to `give`."""
    require_r(package)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lines = [f"suppressMessages(library({package}))", _R_PRELUDE]
        for key, given in inputs.items():
            values = np.asarray(given)
            if values.dtype.kind == "U":
                (folder / key).write_text("\n".join(values.ravel()) + "\n")
                lines.append(f'{key} <- readLines("{key}")')
            else:
                values.astype(np.float64).tofile(folder / key)
                lines.append(f'{key} <- numbers("{key}")')
        (folder / "script.R").write_text("\n".join([*lines, code]))
        output_of(["Rscript", "script.R"], cwd=folder)
        return np.fromfile(folder / "result")


def maldiamrkit_seconds(python: str, mz: np.ndarray, y: np.ndarray, repeats: int) -> float:
    """CPU time per spectrum of the standard steps, less peak detection, in memory."""
    if subprocess.run([python, "-c", "import maldiamrkit"], capture_output=True).returncode:
        raise UnavailableError("MaldiAMRKit is not installed; see --peer-python")
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder) / "input.npz", mz=mz, y=y)
        return float(output_of([python, "-c", _AMRKIT, f"{folder}/input.npz", str(repeats)]))

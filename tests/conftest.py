import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

import msxr
from msxr.cli import app

# The workers of `pytest -n` fill the cores, so each keeps to one thread of BLAS.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As the command does: most objects here are the libraries' own, and never garbage.
gc.set_threshold(50_000)

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=30,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def reference():
    """The folder of real cohorts (`data/`) and instrument files (`formats/`)."""
    folder = os.environ.get("MSXR_REFERENCE_DATA")
    if not folder:
        pytest.skip("MSXR_REFERENCE_DATA does not name the folder of real spectra")
    return Path(folder)


@pytest.fixture(scope="session")
def cli():
    """Run a command in this process and check its exit code."""

    def invoke(*arguments, code=0):
        result = CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke


@pytest.fixture(scope="session")
def simulated():
    """Simulate a small cohort, in memory, on a short stretch of a realistic axis."""

    def make(**changes):
        settings = {"samples": 60, "points": 3000, "max_mz": 3500, "peaks": 25, "markers": 2}
        return msxr.simulate(**settings | {"effect": 3.0} | changes).load()

    return make

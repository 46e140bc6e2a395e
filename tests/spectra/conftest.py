import dask
import pytest

import msxr
from benchmarks import peers
from benchmarks.harness import UnavailableError


@pytest.fixture(scope="session")
def raw():
    """Twelve short spectra: four subjects in two batches."""
    return msxr.simulate(samples=12, points=2500, replicates=3, batches=2, seed=1).compute()


@pytest.fixture
def no_compute():
    """A context in which any dask computation fails the test."""

    def refuse(*_, **__):
        pytest.fail("something was computed early")

    return lambda: dask.config.set(scheduler=refuse)


@pytest.fixture(scope="session")
def run_r():
    """Run R with MALDIquant, or skip the test."""
    try:
        peers.run_r("give(1)")
    except UnavailableError as reason:
        pytest.skip(str(reason))
    return peers.run_r

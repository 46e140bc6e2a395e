"""Compiling in a second process, on first use."""

from unittest.mock import Mock

import pytest

import msxr
from msxr.classifiers import Stack
from msxr.features import PeaksAndBins
from msxr.kernels import ahead, density, forest

LATER = {density: ["tally_peaks", "spread_counts", "reduce_windows"], forest: ["_grow", "_walk"]}


def test_it_compiles_the_very_types_that_a_run_needs(simulated):
    cohort = msxr.process(simulated(samples=12), "auto").load()
    x = PeaksAndBins().fit_transform(cohort)
    Stack(trees=5).fit(x).predict(x)
    kernels = [getattr(module, name) for module, names in LATER.items() for name in names]
    needed = [set(kernel.signatures) for kernel in kernels]
    ahead.compile_later_kernels()
    assert all(needed)
    assert [set(kernel.signatures) for kernel in kernels] == needed


@pytest.mark.parametrize(
    ("cached", "cores", "starts"), [(False, 2, True), (True, 2, False), (False, 1, False)]
)
def test_it_starts_only_with_an_empty_cache_and_a_second_core(
    monkeypatch, tmp_path, cached, cores, starts
):
    if cached:
        (tmp_path / "forest._grow-1.py311.nbi").touch()
    monkeypatch.setattr(ahead, "cache_folder", lambda _: tmp_path)
    monkeypatch.setattr(ahead, "_CORES", cores)
    monkeypatch.setattr(ahead.subprocess, "Popen", popen := Mock())
    ahead.compile_ahead.__wrapped__()
    assert popen.called == starts

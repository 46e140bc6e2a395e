"""AdaBoost on stumps against scikit-learn's."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from sklearn.ensemble import AdaBoostClassifier

from benchmarks.harness import Bench, Row, speedup
from msxr.classifiers import AdaBoost
from msxr.features.base import covariate_table

_SPECTRA, _COVARIATES, _ROUNDS = 200, 250, 100


def run(bench: Bench) -> Iterator[Row]:
    labels = np.arange(_SPECTRA) % 2
    x = np.random.default_rng(0).normal(size=(_SPECTRA, _COVARIATES)).astype(np.float32)
    # Weak markers, so that neither stops early on a perfect stump.
    x[:, :10] += 0.5 * labels[:, None]
    samples = xr.Dataset(coords={"sample": [f"s{row}" for row in range(_SPECTRA)]})
    covariates = covariate_table(x, samples, 2000.0 + np.arange(_COVARIATES), "continuous")
    ours = bench.cpu(lambda: AdaBoost(rounds=_ROUNDS).fit(covariates, labels))
    peer = AdaBoostClassifier(n_estimators=_ROUNDS, random_state=0)
    work = f"AdaBoost, {_SPECTRA} x {_COVARIATES}, {_ROUNDS} rounds, CPU"
    yield speedup(work, ours, "scikit-learn", lambda: bench.cpu(lambda: peer.fit(x, labels)), 50)

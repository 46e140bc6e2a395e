import numpy as np
import pytest

import msxr
from msxr.recipes.settings import Validation
from msxr.validation.audits.audit import AUDITS, AuditContext, run_audit
from msxr.validation.design import make_design
from msxr.validation.metrics import HeldOut


def said(design, codes):
    """Held-out predictions that call every spectrum as `codes` do."""
    rows = np.unique(np.concatenate([fold.test for fold in design.folds]))
    sure = np.eye(len(design.classes))[codes[rows]]
    return HeldOut.at_once(rows, codes[rows], sure, sure)


@pytest.fixture(scope="session")
def context_of():
    """What an audit is given, without any fit: here the model is always right."""

    def make(cohort, validate=None, **settings):
        originals = np.arange(cohort.sizes["sample"])
        settings = Validation(repeats=1, **settings)
        design = make_design(cohort, originals, settings)

        def always_right(designs):
            return [said(one, one.codes) for one in designs]

        return AuditContext(
            spectra=cohort, raw=cohort, design=design, held_out=said(design, design.codes),
            settings=settings, originals=originals, validate=validate or always_right,
        )  # fmt: skip

    return make


@pytest.fixture(scope="session")
def audit(context_of):
    def one(code, cohort, **options):
        return run_audit(AUDITS[code], context_of(cohort, **options))

    return one


@pytest.fixture(scope="session")
def sheet():
    """A cohort with these labels and columns, whose fingerprints are noise."""

    def make(labels, **columns):
        cohort = msxr.make_cohort([1.0], np.ones((len(labels), 1)), label=np.asarray(labels, str))
        prints = np.random.default_rng(0).random((len(labels), 64))
        cohort = cohort.assign(fingerprint=(("sample", "segment"), prints))
        return cohort.assign_coords({name: ("sample", cells) for name, cells in columns.items()})

    return make


@pytest.fixture(scope="session")
def study():
    """A quick run: its verdict's code, and its audits by code."""

    def run(cohort, settings=None, **options):
        settings = {"validation.panel_size": 0} | (settings or {})
        result = msxr.run(cohort, "standard", repeats=1, settings=settings, **options)
        return result.summary["verdict"]["code"], {found.code: found for found in result.audits}

    return run

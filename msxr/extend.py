"""What a plug-in needs to add a step, a reader or an audit. msxr's own parts use the same.

A part is known once its module has been imported. In a script, define it before you use it. In a
package, list the module under the entry point `msxr.plugins`, and every command will find it.
"""

from msxr.classifiers.base import Classifier
from msxr.classifiers.training import Training
from msxr.cohort.mapping import map_spectra
from msxr.cohort.peaks import keep_peaks
from msxr.features.base import Extractor, covariate_table
from msxr.features.covariate_step import CovariateStep, Selector
from msxr.features.registry import fitted_step
from msxr.io.formats.entries import Entry
from msxr.io.formats.reader import Head, Redundant, reader, xml_root
from msxr.io.formats.spectrum import Notice, ReadOptions, Spectrum
from msxr.runtime.citations import Citation
from msxr.spectra.step import spectrum_step, with_intensity
from msxr.validation.audits.audit import Audit, AuditContext, Finding, register_audit
from msxr.validation.audits.charts import Bars, Histogram, Lines, Shares

__all__ = [
    "Audit",
    "AuditContext",
    "Bars",
    "Citation",
    "Classifier",
    "CovariateStep",
    "Entry",
    "Extractor",
    "Finding",
    "Head",
    "Histogram",
    "Lines",
    "Notice",
    "ReadOptions",
    "Redundant",
    "Selector",
    "Shares",
    "Spectrum",
    "Training",
    "covariate_table",
    "fitted_step",
    "keep_peaks",
    "map_spectra",
    "reader",
    "register_audit",
    "spectrum_step",
    "with_intensity",
    "xml_root",
]

"""The methods paragraph: every step, parameter, version and citation of a run."""

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from numbers import Real
from typing import Any

from msxr.classifiers.base import Classifier
from msxr.runtime.citations import BENJAMINI_1995, WILSON_1927, Citation
from msxr.spectra.step import applicable, traits
from msxr.study.findings import Findings
from msxr.study.summary import Summary
from msxr.validation.audits import permutation

_LIBRARIES = (
    "NumPy", "SciPy", "scikit-learn", "xarray", "Dask", "Numba", "PyWavelets", "pybaselines",
)  # fmt: skip
_TESTS = {"mann_whitney": "the Mann-Whitney test", "welch": "Welch's t-test"}
_LONGEST_LIST = 20


def methods(findings: Findings, recipe: Mapping[str, Any]) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    summary = findings.typed_summary
    sentences = [
        _cohort(summary),
        _preprocessing(summary.spectrum_steps, recipe.get("spectra", [])),
        _model(findings),
        _validation(summary),
        _measures(summary),
        _markers(summary, recipe["validation"]),
        _software(summary),
    ]
    works = [BENJAMINI_1995, WILSON_1927]
    for done in summary.spectrum_steps:
        works += [work for work in traits(done["step"]).citations if work.applies(done)]
    for step in findings.pipeline.steps:
        works += [work for work in step.citations if work.applies(step.get_params(deep=False))]
    return " ".join(sentences), sorted({work.reference for work in works})


def _cohort(summary: Summary) -> str:
    cohort = summary.cohort
    classes = "; ".join(f"{name}, {size.spectra:,}" for name, size in cohort.classes.items())
    low, high = cohort.mz_range
    text = f"We analysed {cohort.spectra:,} mass spectra ({classes}) "
    text += f"from m/z {low:z.0f} to {high:.0f}."
    if len(summary.selection) > 1:
        stages = "; ".join(f"{stage.step}, {stage.spectra:,}" for stage in summary.selection)
        text += f" The numbers of spectra at each stage of choosing them were: {stages}."
    if cohort.dropped:
        text += f" Quality control left out {cohort.dropped:,} as outliers."
    return text


def _preprocessing(done: list[dict[str, Any]], asked: list[dict[str, Any]]) -> str:
    """The summary has the values that "auto" came to; only the recipe has lists of masses."""
    parts: list[str] = []
    footnote = ""
    waiting, unasked = list(asked), dict[str, Any]()
    for step in reversed(done):
        own = next((one for one in reversed(waiting) if one["step"] == step["step"]), unasked)
        waiting = [one for one in waiting if one is not own]
        values = step | {key: value for key, value in own.items() if isinstance(value, list)}
        name = values.pop("step")
        values = applicable(name, values)
        for key in (key for key in values if own.get(key) == "auto"):
            values[key] = f"{_value(values[key])}*"
            footnote = " Values marked * were derived from the spectra."
        parts.insert(0, _step(traits(name).phrase, traits(name).citations, values))
    text = f"Preprocessing, which used no class label, was in this order: {'; '.join(parts)}."
    return text + footnote


def _model(findings: Findings) -> str:
    def fitted(step: Any) -> str:
        values = step.get_params(deep=False)
        tuned = [
            f"{key} came to {chosen:.4g} in the final model"
            for key, value in values.items()
            if value == "auto" and isinstance(chosen := getattr(step, f"{key}_", None), Real)
        ]
        return _step(step.phrase or type(step).__name__, step.citations, values, tuned)

    pipeline = findings.pipeline
    if isinstance(pipeline.classifier, Classifier):
        classifier = fitted(pipeline.classifier)
    else:
        values = pipeline.classifier.get_params(deep=False)
        classifier = f"{type(pipeline.classifier).__name__} ({_settings(values)})"
    covariates = ", followed by ".join(map(fitted, [pipeline.features, *pipeline.covariates]))
    return f"The covariates were {covariates}. The classifier was {classifier}."


def _validation(summary: Summary) -> str:
    plan, groups = summary.validation, summary.cohort.groups
    if plan.split:
        text = (
            "Covariates and classifier were fitted on a fixed training set, and accuracy was "
            f"measured on the other {plan.held_out:,} spectra (split {plan.split}, seed "
            f"{plan.seed})."
        )
    else:
        repeated = f", repeated {plan.repeats} times" if plan.repeats > 1 else ""
        text = (
            f"Accuracy was measured by stratified {plan.folds}-fold cross-validation{repeated} "
            f"(seed {plan.seed}), with covariates and classifier fitted and tuned anew in each "
            "training fold."
        )
    if groups < summary.cohort.spectra:
        text += f" The spectra formed {groups:,} groups of replicates or copies, never split."
    else:
        text += " Each spectrum was taken to be an independent subject."
    if summary.positive is not None:
        text += f" The positive class was {summary.positive}."
    if least := plan.min_sensitivity or plan.min_specificity:
        rate = "sensitivity" if plan.min_sensitivity else "specificity"
        text += (
            f" The threshold was set for a {rate} of {100 * least:g}%, on held-out scores within "
            "each training set."
        )
    if summary.test:
        text += (
            f" The final model was then tested on {summary.test.spectra:,} spectra of "
            f"{summary.test.subjects:,} subjects from another cohort."
        )
    for audit in summary.audits:
        if audit.code == permutation.CODE and (shuffles := audit.figures.get("permutations")):
            text += (
                f" The analysis was repeated on {shuffles:,} permutations of the subjects' labels."
            )
    return text


def _measures(summary: Summary) -> str:
    text = (
        "The 95% intervals are score intervals (Wilson 1927) for an effective sample size, which "
        "was found from each subject's influence on the measure"
    )
    text += "." if summary.validation.split else " and reduced because folds share training data."
    if summary.replicated:
        text += " Accuracy over subjects counts one call for each subject's replicates."
    if summary.predictive_values:
        share = summary.predictive_values.prevalence
        text += f" Predictive values assume a prevalence of {100 * share:g}%."
    return text


def _markers(summary: Summary, settings: Mapping[str, Any]) -> str:
    text = (
        f"Markers were tested on each subject's mean by {_TESTS[settings['marker_test']]}, or by "
        "Fisher's exact test where they were present or absent, with control of the false "
        "discovery rate (Benjamini and Hochberg 1995)."
    )
    if len(summary.cohort.classes) > 2:
        text += " With several classes, the hypothesis tested was that none differs."
    if summary.cohort.design != "independent":
        text += (
            " Subjects with spectra in several classes were compared with themselves, by the "
            "paired forms of these tests."
        )
    text += (
        " Flanks and other ions of one analyte were counted as one marker, and the markers with q "
        "up to 0.05 were ranked by their importance to the final model."
    )
    if summary.panel:
        text += (
            f" A panel of up to {settings['panel_size']} markers was chosen by forward selection "
            "within each training set, and classified by ridge regression."
        )
    return text


def _software(summary: Summary) -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    return (
        f"We used msxr {summary.msxr_version} (recipe {summary.recipe}) with Python "
        f"{platform.python_version()}, {libraries}."
    )


def _step(
    phrase: str,
    citations: Sequence[Citation],
    values: Mapping[str, Any],
    remarks: Sequence[str] = (),
) -> str:
    works = [work.short for work in citations if work.applies(values)]
    details = "; ".join(filter(None, [*works, _settings(values), *remarks]))
    return f"{phrase} ({details})" if details else phrase


def _settings(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{k} = {_value(value)}" for k, value in values.items() if value is not None)


def _value(value: Any) -> str:
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST:
            return f"{len(value):,} given values"
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:.8g}"
    return str(value).lower() if isinstance(value, bool) else str(value)

"""Classifiers on covariates. In a recipe, each goes by its class's name in snake case."""

from msxr.classifiers.blend import Blend
from msxr.classifiers.boosting import AdaBoost
from msxr.classifiers.centroids import ShrunkenCentroids
from msxr.classifiers.discriminant import Lda
from msxr.classifiers.lasso import Lasso
from msxr.classifiers.ridge import Ridge
from msxr.classifiers.stack import Stack
from msxr.classifiers.svm import Svm
from msxr.classifiers.trees import DecisionTree, ExtraTrees

__all__ = [
    "AdaBoost",
    "Blend",
    "DecisionTree",
    "ExtraTrees",
    "Lasso",
    "Lda",
    "Ridge",
    "ShrunkenCentroids",
    "Stack",
    "Svm",
]

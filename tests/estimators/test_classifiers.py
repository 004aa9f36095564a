"""Classifiers as plain numbers, against scikit-learn's own answers."""

import json

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from estimators.classify.classifiers import Classifier, fit_classifier
from estimators.classify.held_out import calibrate

PEERS = {
    "LDA": LinearDiscriminantAnalysis(),
    "logistic regression": LogisticRegression(),
    "SVM": OneVsRestClassifier(SVC(C=10, class_weight="balanced")),
    "nearest neighbours": KNeighborsClassifier(),
    "random forest": RandomForestClassifier(30, max_depth=14, class_weight="balanced", random_state=0),
}


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("method", PEERS)
def test_a_saved_classifier_decides_as_scikit_learn_does(method, classes):
    rng, labels = np.random.default_rng(0), np.arange(300) % classes
    rows, new = rng.normal(size=(2, 300, 4)) + labels[:, None] * [1, -1, 0, 0]
    rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    saved = json.dumps(fit_classifier(method, rows, labels, classes).to_dict())
    said = Classifier.from_dict(json.loads(saved)).scores(new).argmax(axis=1)
    assert np.mean(said == PEERS[method].fit(rows, labels).predict(new)) >= 0.99


def test_overconfident_scores_are_calibrated():
    rng = np.random.default_rng(0)
    odds = rng.normal(0, 2, 20_000)
    labels = (rng.random(len(odds)) < 1 / (1 + np.exp(-odds))).astype(int)
    assert calibrate(np.c_[0 * odds, 100 * odds], labels, 10_000)[0] == pytest.approx(0.01, rel=0.15)

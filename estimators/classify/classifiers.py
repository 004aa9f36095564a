"""A fitted classifier is a few arrays. Using one needs NumPy alone, and runs no code from its file."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from estimators.kernel import Floats

Labels = NDArray[np.int64]  # indices of classes

LDA, SHRUNK_LDA, LOGISTIC = "LDA", "shrunk LDA", "logistic regression"
SVM, NEIGHBOURS, FOREST = "SVM", "nearest neighbours", "random forest"
SHRINKAGES = {LDA: 1e-6, SHRUNK_LDA: 1e-2}
NEIGHBOUR_COUNT = 5
TREES, DEEPEST_TREE = 30, 14
SVM_COST = 10.0
_LEAST_SHARE = 0.01  # of the votes, so that a class without any has a finite score
_ABSENT_SCORE = -1e6


@dataclass(frozen=True)
class Classifier:
    """`present` are the classes that it has met, of `classes` in all. Features are standardised first."""

    method: str
    classes: int
    present: Labels
    arrays: Mapping[str, Floats]

    def scores(self, features: Floats) -> Floats:
        """Returns shape (rows, classes). Up to a factor, these are logarithms of probabilities."""
        held = self.arrays
        rows = (features - held["mean"]) / held["scale"]
        if self.method == SVM:
            own = (
                np.exp(-held["gamma"] * _squared_distances(rows, held["points"])) @ held["weights"]
                + held["bias"]
            )
        elif self.method == NEIGHBOURS:
            nearest = np.argsort(_squared_distances(rows, held["points"]), axis=1)[:, :NEIGHBOUR_COUNT]
            own = np.log(
                np.eye(len(self.present))[held["labels"].astype(int)[nearest]].mean(axis=1) + _LEAST_SHARE
            )
        elif self.method == FOREST:
            own = np.log(_votes(held, rows) + _LEAST_SHARE)
        else:
            own = rows @ held["weights"] + held["bias"]
        scores = np.full((len(rows), self.classes), _ABSENT_SCORE)
        scores[:, self.present] = own - own.max(axis=1, keepdims=True)
        return scores

    def to_dict(self) -> dict[str, Any]:
        arrays = {name: array.tolist() for name, array in self.arrays.items()}
        return {"method": self.method, "classes": self.classes, "present": self.present.tolist(), **arrays}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        facts = dict(content)
        method, classes, present = (facts.pop(key) for key in ("method", "classes", "present"))
        arrays = {name: np.array(values, np.float64) for name, values in facts.items()}
        if method not in (LDA, SHRUNK_LDA, LOGISTIC, SVM, NEIGHBOURS, FOREST) or not 0 < classes < 10_000:
            raise ValueError(f"{method!r} is no classifier")
        if not all(np.isfinite(each).all() for each in arrays.values()):
            raise ValueError("a number is not finite")
        return cls(method, int(classes), np.array(present, np.int64), arrays)


def fit_classifier(
    method: str, features: Floats, labels: Labels, classes: int, weights: Floats | None = None
) -> Classifier:
    """Only the discriminants take `weights` of the rows. scikit-learn's cannot, so those are solved here."""
    present, own = np.unique(labels, return_inverse=True)
    mean, scale = standardisation(features)
    rows = (features - mean) / scale
    if len(present) == 1:
        method, arrays = LDA, {"weights": np.zeros((rows.shape[1], 1)), "bias": np.zeros(1)}
    elif method in SHRINKAGES:
        arrays = discriminant(*class_moments(rows, own, weights), SHRINKAGES[method])
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A fit that has not converged shows in its held-out score.
            arrays = _fit(method, rows, own)
    return Classifier(method, classes, present, {"mean": mean, "scale": scale, **arrays})


def mean_discriminant(
    method: str, features: Floats, choices: Sequence[Labels], labels: Labels, classes: int, weights: Floats
) -> Classifier:
    """Averages the discriminants of several choices of the features' columns, which is itself linear."""
    each = [fit_classifier(method, features[:, columns], labels, classes, weights) for columns in choices]
    total = np.zeros((features.shape[1], len(each[0].present)))
    for columns, fitted in zip(choices, each, strict=True):
        total[columns] += fitted.arrays["weights"] / len(each)
    (mean, scale), bias = (
        standardisation(features),
        np.mean([fitted.arrays["bias"] for fitted in each], axis=0),
    )
    return replace(each[0], arrays={"mean": mean, "scale": scale, "weights": total, "bias": bias})


def class_moments(rows: Floats, labels: Labels, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """Returns each class's mean, and the covariance within the classes."""
    shares = np.ones(len(rows)) if weights is None else weights
    means = np.array(
        [np.average(rows[labels == each], 0, shares[labels == each]) for each in range(labels.max() + 1)]
    )
    residuals = (rows - means[labels]) * np.sqrt(shares / shares.sum())[:, np.newaxis]
    return means, residuals.T @ residuals


def discriminant(means: Floats, covariance: Floats, shrinkage: float) -> dict[str, Floats]:
    """Linear discriminant analysis, with all classes equally likely."""
    weights = np.linalg.solve(covariance + shrinkage * np.eye(len(covariance)), means.T)
    return {"weights": weights, "bias": -(means.T * weights).sum(axis=0) / 2}


def standardisation(features: Floats) -> tuple[Floats, Floats]:
    """A feature that varies only by rounding is left as it is."""
    mean, sd = features.mean(axis=0), features.std(axis=0)
    return mean, np.where(sd > 1e-9 * (np.abs(mean) + 1e-3), sd, 1.0)


def _fit(method: str, rows: Floats, labels: Labels) -> dict[str, Floats]:
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.linear_model import LogisticRegression
    from sklearn.svm import SVC

    count = int(labels.max()) + 1
    if method == NEIGHBOURS:
        return {"points": rows.round(4), "labels": labels.astype(np.float64)}
    if method == FOREST:
        forest = RandomForestClassifier(
            TREES, max_depth=DEEPEST_TREE, class_weight="balanced", random_state=0
        )
        return _forest_arrays([each.tree_ for each in forest.fit(rows, labels).estimators_])
    if method == SVM:
        gamma, weights, bias = 1 / rows.shape[1], np.zeros((len(rows), count)), np.zeros(count)
        kernel = np.exp(-gamma * _squared_distances(rows, rows))
        for label in range(count):  # each class against the rest
            fitted = SVC(C=SVM_COST, kernel="precomputed", class_weight="balanced").fit(
                kernel, labels == label
            )
            weights[fitted.support_, label], bias[label] = fitted.dual_coef_[0], fitted.intercept_[0]
        used = weights.any(axis=1)
        return {
            "points": rows[used].round(4),
            "weights": weights[used],
            "bias": bias,
            "gamma": np.array(gamma),
        }
    linear = LogisticRegression(max_iter=100, class_weight="balanced").fit(rows, labels)
    weights, bias = linear.coef_.T, linear.intercept_
    if count == 2:  # scikit-learn gives the second class against the first
        weights, bias = np.hstack((0 * weights, weights)), np.r_[0.0, bias]
    return {"weights": weights, "bias": bias}


def _squared_distances(rows: Floats, points: Floats) -> Floats:
    return np.asarray(
        np.maximum((rows**2).sum(axis=1)[:, np.newaxis] + (points**2).sum(axis=1) - 2 * rows @ points.T, 0)
    )


def _forest_arrays(trees: list[Any]) -> dict[str, Floats]:
    """The nodes of all trees stand in one list. A leaf leads to itself."""
    roots = np.cumsum([0, *(tree.node_count for tree in trees)])[:-1]
    children = [
        root
        + np.where(
            tree.children_left < 0, np.arange(tree.node_count), [tree.children_left, tree.children_right]
        )
        for root, tree in zip(roots, trees, strict=True)
    ]
    shares = np.vstack([tree.value[:, 0] for tree in trees])
    return {
        "roots": roots.astype(np.float64),
        "children": np.hstack(children).astype(np.float64),
        "feature": np.maximum(np.concatenate([tree.feature for tree in trees]), 0).astype(np.float64),
        "threshold": np.concatenate([tree.threshold for tree in trees]),
        "shares": (shares / shares.sum(axis=1, keepdims=True)).T.round(4),
    }


def _votes(forest: Mapping[str, Floats], rows: Floats) -> Floats:
    children, feature = forest["children"].astype(int), forest["feature"].astype(int)
    nodes = np.tile(forest["roots"].astype(int), (len(rows), 1))
    for _ in range(DEEPEST_TREE):
        goes_right = np.take_along_axis(rows, feature[nodes], axis=1) > forest["threshold"][nodes]
        nodes = children[goes_right.astype(int), nodes]
    return np.asarray(forest["shares"].T[nodes].mean(axis=1))

"""Train a classifier on the features of painted voxels.

Its hidden units are drawn at random and then fixed, so only a logistic regression is left to fit.
"""

import numpy as np

from ..._shared.aliases import Array
from . import logistic
from .classifier import Classifier
from .logistic import Examples
from .strokes import Strokes

#: The number of hidden units. More are slower, and no better.
_HIDDEN_UNITS = 48
#: The standard deviation of their biases, where that of each feature is 1.
_BIAS_DEVIATION = 0.7
#: The constant input is this large, so that the penalty hardly acts on its weight.
_CONSTANT = 10.0
#: A feature's deviation counts as at least this, in units of the contrast.
_MIN_DEVIATION = 1e-3
#: With more strokes than this, several are left out at a time.
_MAX_FOLDS = 48


class Training:
    """A classifier of `count` phases in the making.

    `unpainted` are the features of voxels from all over the scan. The first `grays` of them are
    the gray under ever wider Gaussians.
    """

    def __init__(self, unpainted: Array, grays: int, count: int) -> None:
        size = unpainted.shape[1]
        # Those grays are much alike, and only their differences tell more than one does.
        differences = np.eye(size) - np.diag(np.arange(1, size) < grays, -1)
        varied = unpainted @ differences.T
        affine = np.column_stack([differences, -varied.mean(axis=0)])
        #: The rows that turn the features and a 1 into ones of mean 0 and deviation 1.
        self._standard = affine / np.maximum(varied.std(axis=0), _MIN_DEVIATION)[:, None]
        random = np.random.default_rng(0)
        self._hidden = random.normal(0, size**-0.5, (_HIDDEN_UNITS, size)) @ self._standard
        self._hidden[:, -1] += random.normal(0, _BIAS_DEVIATION, _HIDDEN_UNITS)
        self._unpainted = self._inputs(unpainted)
        self._coefficients = np.zeros((count, self._unpainted.shape[1]))

    def learn(self, strokes: Strokes, features: Array, phases: Array) -> Array:
        """Fit the painted voxels. Return each one's probabilities, had its stroke been left out."""
        self._painted = Examples(self._inputs(features), phases, strokes.weights())
        self._coefficients = logistic.fit(self._painted, self._coefficients)
        return logistic.held_out(self._painted, strokes.numbers % _MAX_FOLDS, self._coefficients)

    def likelihood_of(self, chosen: Array) -> float:
        """Return the mean probability that a fit to the other painted voxels gives to some."""
        coefficients = logistic.fit(self._painted.where(~chosen), self._coefficients)
        inputs, phases, _ = self._painted.where(chosen)
        return float(logistic.probabilities(inputs, coefficients)[:, phases[0]].mean())

    def finish(self, thresholded: Array, trust: float) -> Classifier:
        """Return the classifier, once it has also learned from its own result on unpainted voxels.

        Strokes say neither how common a phase is, nor where its edge lies. The voxels on which the
        `thresholded` scan agrees do. The others go with the threshold if the `trust` in that is
        positive, and else with the classifier.
        """
        found = logistic.probabilities(self._unpainted, self._coefficients).argmax(axis=1)
        weights = np.where(found == thresholded, 1, abs(trust)) / len(found)
        found = thresholded if trust > 0 else found
        examples = self._painted.joined(Examples(self._unpainted, found, weights))
        coefficients = logistic.fit(examples, self._coefficients)
        linear, output, constant = np.split(coefficients, [len(self._standard), -1], axis=1)
        direct = linear @ self._standard
        direct[:, -1:] += _CONSTANT * constant
        return Classifier(direct, self._hidden, output)

    def _inputs(self, features: Array) -> Array:
        with_one = np.column_stack([features, np.ones(len(features))])
        hidden = np.maximum(with_one @ self._hidden.T, 0)
        columns = [with_one @ self._standard.T, hidden, _CONSTANT * with_one[:, -1:]]
        return np.hstack(columns, dtype=np.float32)

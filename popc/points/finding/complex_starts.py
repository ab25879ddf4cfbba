"""Starting points in real and imaginary parts, from the moments of a complex relaxation.

Where a problem is invariant under a phase, the first moments vanish, and only the second ones say anything.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from popc.ir.model import Model
from popc.ir.polynomial import Monomial

MOST_SAMPLED = 100
"""With more variables the whole covariance is not formed, and a sample only perturbs the phases of the first guess."""
PHASE_NOISE = 0.3
"""The standard deviation of that perturbation, in radians."""

Moments = Callable[[Sequence[Monomial]], np.ndarray]


def complex_starts(model: Model, moments: Moments, samples: int, random: np.random.Generator) -> np.ndarray:
    """Return the mean, the point that the second moments give if they have rank one, and some random samples.

    Each is a row, in the variables of the real form.
    """
    algebra = model.algebra
    assert algebra is not None
    letters = algebra.generators(range(len(model.variables)))
    adjoints = [algebra.adjoints[letter] for letter in letters]
    means = np.nan_to_num(moments([(letter,) for letter in letters]))
    sizes = np.sqrt(np.abs(np.nan_to_num(moments(list(zip(adjoints, letters))), nan=1.0)))
    guess = sizes * np.exp(1j * _phases(model, letters, means, moments))
    if len(letters) > MOST_SAMPLED:
        drawn = guess * np.exp(1j * PHASE_NOISE * random.standard_normal((samples, len(letters))))
    else:
        second = np.nan_to_num(moments([(letter, adjoint) for letter in letters for adjoint in adjoints]))
        drawn = _gaussian(means, second.reshape(len(letters), -1), samples, random)
        drawn[::2] = sizes * np.exp(1j * np.angle(drawn[::2]))
    values = np.vstack((guess, means, drawn))
    points = np.zeros((len(values), len(model.variables) - 1))
    points[:, adjoints] = values.imag
    points[:, letters] = values.real
    return points


def _gaussian(means: np.ndarray, second: np.ndarray, samples: int, random: np.random.Generator) -> np.ndarray:
    """Draw from the circular complex normal distribution with these means and moments of z_i conj(z_j)."""
    variances, axes = np.linalg.eigh(second - np.outer(means, means.conj()))
    noise = random.standard_normal((samples, len(means), 2)) @ np.array([1, 1j]) / np.sqrt(2)
    return means + (noise * np.sqrt(np.maximum(variances, 0))) @ axes.T


def _phases(model: Model, letters: Sequence[int], means: np.ndarray, moments: Moments) -> np.ndarray:
    """Walk over the pairs of variables that share a term, and take each step in phase from the pair's moment."""
    assert model.algebra is not None
    adjoints = model.algebra.adjoints
    place_of = {each: place for place, letter in enumerate(letters) for each in (letter, adjoints[letter])}
    places = ([place_of[letter] for letter in word if letter in place_of] for word in model.support())
    pairs = list({(own[0], other) for own in places for other in own[1:] if other != own[0]})
    products = np.nan_to_num(moments([(adjoints[letters[i]], letters[j]) for i, j in pairs]))
    steps = defaultdict(list)
    for (i, j), product in zip(pairs, products):
        if product:
            steps[i].append((j, np.angle(product)))
            steps[j].append((i, -np.angle(product)))
    phases = np.full(len(letters), np.nan)
    for root in np.argsort(-np.abs(means), kind="stable").tolist():
        if np.isnan(phases[root]):
            phases[root] = np.angle(means[root])
            reached = [root]
            for place in reached:
                for other, step in steps[place]:
                    if np.isnan(phases[other]):
                        phases[other] = phases[place] + step
                        reached.append(other)
    return phases

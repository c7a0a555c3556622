"""Which part of an ensemble gives each clock its figures, at each tau."""

from collections.abc import Sequence

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.model.part import Part

# A part counts as so many times more precise if it rejects the clock's counter noise, and if it has all
# the terms that any part has for the clock. So partners with gaps are taken only if they are needed.
FOR_A_LOOP, FOR_ALL_TERMS = 16.0, 1.5


def served_clocks(parts: Sequence[Part], terms: Sequence[Floats], nearest: Sequence[Floats]) -> list[Mask]:
    """For each part, by series and its clock. `terms` are its counts by series, and `nearest` the variance
    of each of its clocks' quietest difference."""
    if len(parts) == 1:
        return [np.ones((len(terms[0]), len(parts[0].clocks)), bool)]
    size = len(parts), len(terms[0]), len(parts[0].hat.clocks)
    counts, noise = np.zeros(size), np.full(size[1:], np.inf)
    separable = [(place, part) for place, part in enumerate(parts) if part.topology.is_separable]
    for place, part in separable:
        counts[place][:, part.clocks] = terms[place][:, None]
    # All parts are weighed by the same noise, so that none wins because its estimate came out low.
    for place, part in separable:
        is_telling = 16 * terms[place][:, None] >= np.maximum(counts.max(0)[:, part.clocks], 1.0)
        noise[:, part.clocks] = np.minimum(
            noise[:, part.clocks], np.where(is_telling, nearest[place], np.inf)
        )
    noise = np.where(np.isfinite(noise), noise, 0.0)
    noise = np.maximum(noise / np.maximum(noise.max(1, keepdims=True), 1e-300), 1e-30)
    scores = counts * np.where(counts == counts.max(0), FOR_ALL_TERMS, 1.0)
    for place, part in separable:
        scores[place][:, part.clocks] /= _scatter(noise[:, part.clocks])
        scores[place][:, part.clocks_on_loops] *= FOR_A_LOOP
    best = scores.argmax(0)
    return [(best == place)[:, part.clocks] for place, part in enumerate(parts)]


def _scatter(noise: Floats) -> Floats:
    """The variance of one term of each clock's GCov, with two composites of the others."""
    others = (1 - np.eye(noise.shape[1])) / noise[:, None, :]
    ordered = np.sort(others)
    best, rest = ordered[..., -1], ordered[..., :-1].sum(-1)
    weaker = np.minimum((best + rest) / 2, rest)
    scatter: Floats = (noise + 1 / weaker) * (noise + 1 / (best + rest - weaker)) + noise**2
    return scatter

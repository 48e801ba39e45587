"""What a coloured noise adds to the law of a linear step x -> A x + B I.

I is the force's integral over the step, and y is θ times the force, as in `noise.colour`. A and B
are one dense pair, or a stack with a small pair for each mode. S is the covariance of W.
"""

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..noise.colour import Stretch

MOST_PIECES = 4096
"""Two chains whose steps meet again only after more pieces than this have no cross-covariance."""


class Side(NamedTuple):
    """The A and B of a chain, and the length of its step in pieces."""

    step: Floats
    response: Floats
    pieces: int = 1


def regression(stretch: Stretch, step: Floats, response: Floats) -> Floats:
    """The matrix R for which R y is the stationary mean of x, given y."""
    forgetting = np.eye(step.shape[-1]) - stretch.kept * step
    return np.asarray(np.linalg.solve(forgetting, stretch.lost * response), float)


def innovations(stretch: Stretch, step: Floats, response: Floats, noise: Floats) -> Floats:
    """The covariance of what a step adds to x - R y, which is independent of y and of the past."""
    of_y = step @ regression(stretch, step, response) + stretch.blend * response
    fresh = stretch.fresh * of_y @ noise @ of_y.mT
    return np.asarray(fresh + stretch.rest * response @ noise @ response.mT)


def step_with_y(stretch: Stretch, step: Floats, response: Floats) -> Floats:
    """The matrix that takes the pair (x, y) to its mean after a step."""
    count = response.shape[-1]
    lower = np.zeros((*step.shape[:-2], count, step.shape[-1] + count))
    lower[..., -count:] = stretch.kept * np.eye(count)
    return np.concatenate([np.concatenate([step, stretch.lost * response], axis=-1), lower], -2)


def bordered(of_x: Floats, between: Floats, of_y: Floats) -> Floats:
    """The symmetric matrix for the pair (x, y) that has these blocks."""
    rows = np.concatenate([of_x, between], axis=-1), np.concatenate([between.mT, of_y], axis=-1)
    return np.concatenate(rows, axis=-2)


def shared_over_a_period(piece: Stretch, a: Side, b: Side, noise: Floats) -> Floats:
    """What one common period adds to the covariance of two chains that see the same noise."""
    count, sides = a.pieces * b.pieces, (a, b)
    if count > MOST_PIECES:
        return np.full((*a.step.shape[:-1], b.step.shape[-1]), np.nan)
    responses = [a.response, b.response]
    later = [0 * a.response, 0 * b.response]  # their sums so far, faded as y fades
    total = 0 * a.response @ b.response.mT

    def between(first: list[Floats], second: list[Floats]) -> Floats:
        return first[0] @ noise @ second[1].mT + second[0] @ noise @ first[1].mT

    for number in range(1, count + 1):  # looking back from the period's end
        total += piece.variance / 2 * between(responses, responses)
        total += piece.neighbours * between(later, responses)
        for i, side in enumerate(sides):
            later[i] = piece.kept * later[i] + responses[i]
            if number % side.pieces == 0:
                responses[i] = side.step @ responses[i]
    # The states at the period's start know of y there, and so of every piece.
    carried = [
        np.linalg.matrix_power(step, count // pieces)
        @ regression(Stretch(piece.theta, pieces * piece.length), step, response)
        for step, response, pieces in sides
    ]
    return total + piece.level * piece.lost * between(carried, later)

"""From the variables that NUTS moves back to the parameters. `inference.warping` explains the map."""

import math

import numpy as np

from bayes_stock.kernels.compilation import Array, inner_loop, kernel
from bayes_stock.kernels.elementary import exp, log

# In sds: how far from the centre a bend is spread.
KNEE = 2.0
# The rows of the room that `unwarp` leaves for its adjoint.
SHRINK, BENT, SLOPE, CURVE, ROWS = range(5)


@inner_loop
def unwarp(
    centre: Array, scales: Array, bends: Array, drivers: Array, couplings: Array, point: Array, room: Array
) -> float:
    """Turn a warped point into the parameters, in place. Returns the logarithm of the Jacobian."""
    size = len(centre)
    for i in range(size):
        room[SHRINK, i], room[BENT, i] = 0.0, (point[i] - centre[i]) / scales[i]
    for k in range(len(drivers)):
        driver = room[BENT, drivers[k]]
        for i in range(size):
            room[SHRINK, i] -= driver * couplings[k, i]
    for i in range(size):
        room[SHRINK, i] = shrink = exp(room[SHRINK, i])
        room[BENT, i] *= shrink
    for i in range(size):
        bend, raised = bends[i], room[BENT, i] + KNEE * bends[i]
        u = (raised - bend * math.sqrt(raised * raised + KNEE**2 * (1 - bend * bend))) / (1 - bend * bend)
        per_root = 1 / math.sqrt(KNEE**2 + u * u)
        point[i], room[SLOPE, i] = centre[i] + scales[i] * u, 1 + bend * u * per_root
        room[CURVE, i] = bend * KNEE**2 * per_root * per_root * per_root
    total = 0.0
    for i in range(size):
        total += log(room[SHRINK, i] / room[SLOPE, i])
    return total


@inner_loop
def unwarp_adjoint(scales: Array, drivers: Array, couplings: Array, gradient: Array, room: Array) -> None:
    """Turn the log density's gradient into that of the warped point, with the Jacobian, in place."""
    for i in range(len(scales)):
        by_bent = (gradient[i] * scales[i] - room[CURVE, i] / room[SLOPE, i]) / room[SLOPE, i]
        gradient[i], room[CURVE, i] = by_bent * room[SHRINK, i] / scales[i], by_bent * room[BENT, i] + 1
    for k in range(len(drivers)):
        total = 0.0
        for i in range(len(scales)):
            total += couplings[k, i] * room[CURVE, i]
        gradient[drivers[k]] -= total / scales[drivers[k]]


@kernel
def unwarp_each(
    centre: Array, scales: Array, bends: Array, drivers: Array, couplings: Array, points: Array
) -> tuple[Array, Array]:
    """For each row of `points`, in place."""
    jacobians, room = np.empty(len(points)), np.empty((ROWS, len(centre)))
    for row in range(len(points)):
        jacobians[row] = unwarp(centre, scales, bends, drivers, couplings, points[row], room)
    return points, jacobians

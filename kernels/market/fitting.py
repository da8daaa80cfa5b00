"""Least squares within bounds, in which a parameter can end exactly on one."""

from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from maille.kernels.arrays import Floats
from maille.kernels.libraries import scipy

TOLERANCE = 1e-4  # on the relative fall in the sum of squares
EVALUATIONS = 100
# Of a parameter's range, to measure slopes. A smaller step would magnify rounding, which differs between processors.
DIFFERENCE = 1e-5
NEAR = 1e-6  # the solver stays strictly within the bounds: this near, relative to their width, is on one


def fit(errors: Callable[[Floats], Floats], start: Floats, low: Floats, high: Floats) -> tuple[Floats, bool]:
    """Return the parameters that minimise the sum of squared errors, and whether the search converged."""
    width = high - low
    with threadpool_limits(1):  # threads would change the order of sums
        result = scipy("optimize").least_squares(
            lambda place: errors(low + (place - 1) * width),
            1 + np.clip((start - low) / width, 0, 1),  # from 1 to 2, so that relative steps are never tiny
            bounds=(1, 2),
            x_scale="jac",
            diff_step=DIFFERENCE,
            ftol=TOLERANCE,
            max_nfev=EVALUATIONS,
        )
    place = result.x - 1
    return np.where(place < NEAR, low, np.where(place > 1 - NEAR, high, low + place * width)), bool(result.success)

"""The types of arrays."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Indices = NDArray[np.int64]  # positions in another array
Flags = NDArray[np.bool_]
Records = NDArray[np.void]  # with named fields

WIDTH = 8  # numbers in one vector of the kernels, by which some arrays are laid out

"""Short names for the kinds of NumPy array that the host passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
#: Samples as the sensor gives them: rows of x, y and z, at 250 counts to 1 g.
Counts = NDArray[np.int16]

"""The type of arrays, for annotations."""

import numpy as np

Array = np.ndarray

"""Names for array types. The annotation carries the shape, which JSON output follows."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""Any shape, real or complex. Kernels take stacks of matrices: `(..., rows, columns)`."""

RealArray: TypeAlias = NDArray[np.floating[Any]]
ComplexArray: TypeAlias = NDArray[np.complexfloating[Any, Any]]
IndexArray: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

RealVector: TypeAlias = Annotated[RealArray, list[float]]
RealMatrix: TypeAlias = Annotated[RealArray, list[list[float]]]
ComplexVector: TypeAlias = Annotated[ComplexArray, list[complex]]
ComplexMatrix: TypeAlias = Annotated[ComplexArray, list[list[complex]]]

EPSILON = float(np.finfo(float).eps)

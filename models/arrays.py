"""Array types and helpers. The last axis runs over elements; leading axes are hours or samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of floats; numpy's annotations lose their precision in arithmetic
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Names = tuple[str, ...]

# An array, or one of the scheduler's expressions: laws that take these serve both.
Quantity = Any


def placement(index: Index, size: int) -> Array:
    """Matrix that adds per-element values onto their nodes. An index of -1 is placed nowhere."""
    matrix = np.zeros((len(index), size))
    placed = np.flatnonzero(index >= 0)
    matrix[placed, index[placed]] = 1.0
    return matrix


def onto(values: NDArray[Any], index: Index, size: int) -> NDArray[Any]:
    """`values @ placement(index, size)` for numbers, without the matrix. No index is -1."""
    out = np.zeros((*values.shape[:-1], size), values.dtype)
    np.add.at(out.T, index, values.T)
    return out


def total(values: Quantity) -> Quantity:
    """Sum over elements, keeping the axis so that the result broadcasts against them."""
    return values.sum(axis=-1, keepdims=True)


def divide(top: Array | float, bottom: Array | float, otherwise: float = 0.0) -> Array:
    """`top / bottom`, and `otherwise` where `bottom` is zero."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise)
    return np.divide(top, bottom, out=out, where=np.asarray(bottom) != 0)


def exp(value: Quantity) -> Quantity:
    return value.exp() if hasattr(value, "exp") else np.exp(value)


def log(value: Quantity) -> Quantity:
    return value.log() if hasattr(value, "log") else np.log(value)


def clipped(value: Quantity, least: Array | float, most: Array | float) -> Quantity:
    """An expression has no slope where it is cut."""
    if not hasattr(value, "step"):
        return np.clip(value, least, most)
    inside = np.clip(value.value, least, most)
    return value.step * (inside == value.value) + inside


def components(size: int, start: Index, end: Index) -> Index:
    """Label each node of a graph with the lowest node that it is linked to."""
    label = np.arange(size)
    while True:
        lowest = label.copy()
        np.minimum.at(lowest, start, label[end])
        np.minimum.at(lowest, end, label[start])
        lowest = lowest[lowest]
        if np.array_equal(lowest, label):
            return label
        label = lowest

"""Points on an integer grid, sorted into boxes that a SIMD search can skip."""

from typing import NamedTuple

import numpy as np
from numba import njit

from .._utils.types import Array
from .lanes import WIDTH

# Coordinates stay strictly within ±LIMIT. Padding is then farther from every point
# than any other point is, and no difference overflows.
LIMIT = 2**29
_PADDING = 3 * LIMIT
_SPREAD_SAMPLES = 16


class BoxTree(NamedTuple):
    """Blocks of ``WIDTH`` close points, in groups of ``WIDTH`` close blocks.

    Attributes
    ----------
    points : ndarray, shape (n_blocks, n_coordinates, WIDTH)
        The points of each block.
    blocks : ndarray, shape (n_groups, n_boxed, 2, WIDTH)
        The lower and upper bounds of each group's blocks.
    groups : ndarray, shape (ceil(n_groups / WIDTH), n_boxed, 2, WIDTH)
        The bounds of the groups.
    """

    points: Array
    blocks: Array
    groups: Array


def spatial_order(coordinates: Array) -> Array:
    """Order ``(n_coordinates, n_points)`` as the leaves of a k-d tree."""
    n_points = coordinates.shape[1]
    size = max(WIDTH, 1 << (n_points - 1).bit_length())
    order = np.arange(size)
    while size > WIDTH:
        nodes = order[: -(-n_points // size) * size].reshape(-1, size)
        sample = nodes[:, :: size // _SPREAD_SAMPLES].T
        widest = np.ptp(coordinates.take(sample, axis=1, mode="clip"), axis=1).argmax(0)
        keys = coordinates.take(widest[:, np.newaxis] * n_points + nodes, mode="clip")
        keys[nodes >= n_points] = _PADDING
        # With the index in the low bits, a plain partition carries it along.
        keyed = (keys.astype(np.int64) << 32) | nodes
        size //= 2
        keyed.partition(size, axis=1)
        nodes[:] = keyed & 0xFFFFFFFF
    return order[order < n_points]


def build_tree(coordinates: Array, order: Array, n_boxed: int) -> BoxTree:
    """Pack int32 points in the given order, and bound their first coordinates."""
    n_blocks = -(-len(order) // WIDTH)
    n_groups = -(-n_blocks // WIDTH)
    tree = BoxTree(
        _padded(n_blocks, len(coordinates), WIDTH),
        _padded(n_groups, n_boxed, 2, WIDTH),
        _padded(-(-n_groups // WIDTH), n_boxed, 2, WIDTH),
    )
    _fill(coordinates, order, *tree)
    return tree


def _padded(*shape: int) -> Array:
    """Allocate at the start of a cache line, so that no load straddles two."""
    size = int(np.prod(shape))
    buffer = np.full(size + 16, _PADDING, np.int32)
    first = -buffer.ctypes.data % 64 // 4
    return buffer[first : first + size].reshape(shape)


@njit(cache=True, nogil=True)
def _fill(
    coordinates: Array, order: Array, points: Array, blocks: Array, groups: Array
) -> None:
    for block in range(len(points)):
        group, slot = divmod(block, WIDTH)
        top, place = divmod(group, WIDTH)
        for axis in range(len(coordinates)):
            low, high = _PADDING, -_PADDING
            for lane in range(min(WIDTH, len(order) - block * WIDTH)):
                value = coordinates[axis, order[block * WIDTH + lane]]
                points[block, axis, lane] = value
                low, high = min(low, value), max(high, value)
            if axis < blocks.shape[1]:
                blocks[group, axis, 0, slot] = low
                blocks[group, axis, 1, slot] = high
                if slot:
                    low = min(low, groups[top, axis, 0, place])
                    high = max(high, groups[top, axis, 1, place])
                groups[top, axis, 0, place] = low
                groups[top, axis, 1, place] = high

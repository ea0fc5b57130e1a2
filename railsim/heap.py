"""A binary min-heap of (key, item) in a fixed array, for compiled searches. The caller keeps its size."""

import numpy as np
from numpy.typing import NDArray

from railsim.jit import inline

HEAP_ENTRY = np.dtype([("key", np.int64), ("item", np.int64)], align=True)


@inline
def push(heap: NDArray, size: int, key: int, item: int) -> None:
    """Add to a heap of `size` entries."""
    hole = size
    while hole > 0:
        parent = (hole - 1) // 2
        if heap[parent].key <= key:
            break
        heap[hole].key, heap[hole].item = heap[parent].key, heap[parent].item
        hole = parent
    heap[hole].key, heap[hole].item = key, item


@inline
def pop(heap: NDArray, size: int) -> int:
    """Take the item with the least key from a heap of `size` entries."""
    least = heap[0].item
    size -= 1
    key, item = heap[size].key, heap[size].item
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += child + 1 < size and heap[child + 1].key < heap[child].key
        if heap[child].key >= key:
            break
        heap[hole].key, heap[hole].item = heap[child].key, heap[child].item
        hole = child
    heap[hole].key, heap[hole].item = key, item
    return least

"""Lists of lists in flat arrays, where each item has an *owner*."""

import numpy as np


def owners(start: np.ndarray) -> np.ndarray:
    """For each item, the owner whose range holds it."""
    return np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))


def starts(sorted_owners: np.ndarray, count: int) -> np.ndarray:
    """The reverse of `owners`."""
    return np.searchsorted(sorted_owners, np.arange(count + 1)).astype(np.int32)


def ranks(owners: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Each item's place by `keys` among those of its owner."""
    order = np.lexsort((keys, owners))
    places = np.empty(len(order), int)
    places[order] = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
    return places


def ranges(begins: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every number of every range: which range it is of, and the number."""
    counts = ends - begins
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (begins - np.cumsum(counts) + counts)[which]

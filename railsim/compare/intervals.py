"""Means with 95% intervals."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A mean, and half the width of its 95% interval. One seed gives no interval."""

    mean: float
    margin: float | None

    @property
    def interval(self) -> tuple[float, float] | None:
        return None if self.margin is None else (self.mean - self.margin, self.mean + self.margin)

    @property
    def excludes_zero(self) -> bool:
        return self.margin is not None and abs(self.mean) > self.margin


def estimate(values: NDArray[np.float64]) -> Estimate | None:
    """`values` is (scenarios, seeds), with NaN where there is none. Each scenario weighs the same.

    The scenarios were chosen and only the seeds drawn, so the spread between scenarios is no error.
    Episodes with one seed share random draws, so Student's interval is taken over the seeds' means.
    """
    values = values[~np.isnan(values).all(axis=1)]
    values = values[:, ~np.isnan(values).all(axis=0)]
    if not values.size:
        return None
    scenario_means = np.nanmean(values, axis=1, keepdims=True)
    mean, seeds = float(scenario_means.mean()), values.shape[1]
    if np.count_nonzero(~np.isnan(values), axis=1).min() < 2:
        return Estimate(mean, None)
    from scipy.special import stdtrit

    spread = np.nanmean(values - scenario_means, axis=0).std(ddof=1)
    return Estimate(mean, float(stdtrit(seeds - 1, (1 + CONFIDENCE) / 2) * spread / math.sqrt(seeds)))

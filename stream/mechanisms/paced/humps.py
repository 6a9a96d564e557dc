"""Looks for humps in the costs, which one smooth curve would hide.

A Gaussian process follows what the curve gets wrong. Where it is unsure it hopes for the best, so
those bids get tried until the answers rule them out.
"""

import numpy as np

from stream.mechanisms.paced.acceptance import Curve
from stream.mechanisms.paced.histogram import RUNG, Numbers

# Sizes are relative to the chance of a yes at the going bid, and distances are in logarithms.
_HUMP_HEIGHT = 0.35
_NOISE = 0.28
_WIDTH, _WIDEST = 0.9, 0.37
"""A hump is as narrow as the curve is steep."""
_REACH_DOWN, _REACH_UP = 0.5, 1.0
_HOPE_DOWN, _HOPE_UP = 2.0, 3.4
"""In standard deviations. A bid that is too high still hires, so it is cheaper to try."""


def with_humps(
    curve: Curve, bids: Numbers, going: float, time_left: float
) -> tuple[Numbers, Numbers]:
    """The expected and the hoped-for chance of a yes at each bid.

    `going` is the one bid that would spend the allowance, and `time_left` is the share of the
    agents still to come: hope fades with the time in which to use what it finds.
    """
    expected = np.exp(curve.log_chance(bids))
    usual = float(np.exp(curve.log_chance(np.array(going))))
    width = min(max(_WIDTH / curve.slope, RUNG / 2), _WIDEST)
    variance = (_HUMP_HEIGHT * usual) ** 2

    def covariance(these: Numbers, those: Numbers) -> Numbers:
        return variance * np.exp(-0.5 * np.square(np.subtract.outer(these, those) / width))

    tried, offered, accepted = curve.answers.arrays()
    errors = accepted / offered - np.exp(curve.log_chance(tried))
    near = (bids >= going - _REACH_DOWN) & (bids <= going + _REACH_UP)
    links = covariance(tried, bids[near])
    noise = np.diag((_NOISE * usual + 1e-9) / offered)
    influence = np.linalg.solve(covariance(tried, tried) + noise, links)
    doubt = np.sqrt(np.maximum(variance - (influence * links).sum(axis=0), 0.0))

    expected[near] = np.clip(expected[near] + errors @ influence, 0.0, 1.0)
    hoped = expected.copy()
    hoped[near] += doubt * np.where(bids[near] > going, _HOPE_UP, _HOPE_DOWN) * time_left**1.5
    above = bids > going + _REACH_UP
    expected[above] = hoped[above] = np.maximum(expected[above], hoped[near][-1].clip(max=1.0))
    # Whoever refuses a price refuses every lower one.
    return expected, np.minimum.accumulate(hoped.clip(max=1.0)[::-1])[::-1]

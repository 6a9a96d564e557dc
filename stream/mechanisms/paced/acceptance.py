"""How likely a seller is to accept a price, learnt from nothing but yes and no.

A seller's cost is taken to be `marginal ** exponent` times a draw from one unknown distribution.
So the chance of a yes depends only on the bid, `log(price / marginal ** exponent)`. Each exponent
has a curve of its own, and the one that best explains the answers sets the prices.
"""

from dataclasses import dataclass, field
from math import log

import numpy as np

from stream.mechanisms.paced.histogram import Histogram, Numbers

EXPONENTS = (0.5, 1.0, 0.0)
"""Costs may follow value in part, in proportion, or not at all."""

_USUAL_SLOPE = 4.0
"""Before any answer, the middle half of the costs is taken to span a factor of 1.7."""
_SLOPE_BELIEF = 4.0
_EXPONENT_BELIEF = 2.0
_IMAGINED_ANSWER = 0.25
"""The weight of a yes at the highest bid and of a no at the lowest, which keep a fit finite."""
_NEWTON_STEPS = 20
_HALVINGS = 40
_CLOSE_ENOUGH = 0.01


@dataclass
class Curve:
    """A logistic curve of acceptance against the bid, and the answers that it is fitted to."""

    exponent: float
    median: float
    """The bid that half of the sellers accept."""
    slope: float = _USUAL_SLOPE
    answers: Histogram = field(default_factory=Histogram)

    def log_chance(self, bids: Numbers) -> Numbers:
        return _log_logistic(self.slope * (bids - self.median))

    def bid_that_spends(self, log_amount: float) -> float:
        """The bid at which `exp(bid)` times the chance of a yes is this amount."""
        bid = self.median
        for _ in range(_NEWTON_STEPS):
            log_chance = float(self.log_chance(np.array(bid)))
            error = bid + log_chance - log_amount
            if abs(error) < _CLOSE_ENOUGH:
                break
            bid -= error / (1 - self.slope * float(np.expm1(log_chance)))
        return bid

    def fit(self) -> float:
        """Move to the likeliest median and slope, and return their log posterior."""
        belief = -_EXPONENT_BELIEF * (self.exponent - EXPONENTS[0]) ** 2
        if not self.answers.rungs:
            return belief
        bids, offered, accepted = self.answers.arrays()
        offered[0] += _IMAGINED_ANSWER
        offered[-1] += _IMAGINED_ANSWER
        accepted[-1] += _IMAGINED_ANSWER
        centre = float(bids @ offered / offered.sum())
        height, self.slope, posterior = _logistic_regression(
            bids - centre, offered, accepted, self.slope * (centre - self.median), self.slope
        )
        self.median = centre - height / self.slope
        return posterior + belief


def _logistic_regression(
    bids: Numbers, offered: Numbers, accepted: Numbers, height: float, slope: float
) -> tuple[float, float, float]:
    """Damped Newton steps from a first guess. A gamma prior keeps the slope above 0."""
    refused = offered - accepted
    powers = np.array([np.ones_like(bids), bids, bids * bids])

    def judge(height: float, slope: float) -> tuple[float, Numbers]:
        odds = height + slope * bids
        log_chances = _log_logistic(odds)
        prior = _SLOPE_BELIEF * (log(slope) - slope / _USUAL_SLOPE)
        return float(offered @ log_chances - refused @ odds) + prior, log_chances

    posterior, log_chances = judge(height, slope)
    for _ in range(_NEWTON_STEPS):
        chances = np.exp(log_chances)
        pull, twist = (powers[:2] @ (accepted - offered * chances)).tolist()
        twist += _SLOPE_BELIEF * (1 / slope - 1 / _USUAL_SLOPE)
        # The small addend keeps the step finite where every chance has rounded to 0 or 1.
        mass, moment, inertia = (powers @ (offered * (chances * (1 - chances) + 1e-9))).tolist()
        lever = moment / mass
        spread = max(inertia - moment * lever, 0.0) + _SLOPE_BELIEF / slope**2
        slope_step = (twist - lever * pull) / spread
        height_step = pull / mass - lever * slope_step
        if height_step * pull + slope_step * twist < _CLOSE_ENOUGH:
            break
        for _ in range(_HALVINGS):
            if slope + slope_step > 0:
                trial = judge(height + height_step, slope + slope_step)
                if trial[0] > posterior:
                    height, slope = height + height_step, slope + slope_step
                    posterior, log_chances = trial
                    break
            height_step, slope_step = height_step / 2, slope_step / 2
    return height, slope, posterior


def _log_logistic(odds: Numbers) -> Numbers:
    return -np.logaddexp(0.0, -odds)

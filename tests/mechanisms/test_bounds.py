"""The paper's proof for MediumMarket and PostedPrice, worked with the multipliers that we use."""

from itertools import pairwise
from math import ceil, e

from stream.mechanisms.dynkin import Dynkin
from stream.mechanisms.guarantees import guarantee_of
from stream.mechanisms.medium_market import MULTIPLIERS, MediumMarket
from stream.mechanisms.mixtures import POSTED_PRICE

PRINTED = [float(multiplier) for multiplier in MULTIPLIERS]


def medium_value(opt, multipliers=PRINTED):
    """The least expected value that the proof allows. Both it and `opt` are in vmax."""
    return 0.36 / 6 * max(min(opt / 4 - m, m - 1) for m in multipliers)


def worst_ratio(value, least=29, multipliers=PRINTED):
    """The value is linear between the points where a multiplier levels off or hands over."""
    corners = [4 * (2 * m - 1) for m in multipliers]
    corners += [4 * (low + high - 1) for low, high in pairwise(multipliers)]
    return max(opt / value(opt) for opt in (least, *corners, 8000) if least <= opt <= 8000)


def test_the_papers_formula_gives_the_papers_bound():
    step = (8000 / 7.25) ** (1 / 6)
    ends = [7.25 * step**i for i in range(7)]
    formula = [low * (high + 1) / (low + high) for low, high in pairwise(ends)]
    assert ceil(worst_ratio(lambda opt: medium_value(opt, formula), multipliers=formula)) == 326


def test_the_printed_multipliers_give_the_bound_that_we_state():
    stated = guarantee_of("medium-market", monotone=True).ratio
    assert ceil(worst_ratio(medium_value)) == stated == 356
    assert worst_ratio(medium_value, least=30) <= 326


def test_the_mixture_keeps_its_bound_with_what_dynkin_adds():
    def value(opt):
        both = POSTED_PRICE[MediumMarket] * medium_value(opt) + POSTED_PRICE[Dynkin] / e
        return both / sum(POSTED_PRICE.values())

    assert worst_ratio(value) <= guarantee_of("posted-price", monotone=True).ratio == 1046

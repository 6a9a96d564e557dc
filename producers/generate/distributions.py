"""Distributions written as text, such as `uniform:1:10` or `normal:10:3+normal:30:3`."""

import re
from collections.abc import Callable
from functools import partial
from math import isfinite
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from stream.errors import InputError

Numbers: TypeAlias = NDArray[np.float64]
Distribution: TypeAlias = Callable[[Generator, int], Numbers]

_FAMILIES: dict[str, Callable[..., Numbers]] = {
    "constant:AMOUNT": lambda amount, random, count: np.full(count, amount),
    "uniform:LOW:HIGH": lambda low, high, random, count: random.uniform(low, high, count),
    "normal:MEAN:SD": lambda mean, sd, random, count: random.normal(mean, sd, count).clip(0),
    "exponential:MEAN": lambda mean, random, count: random.exponential(mean, count),
    "lognormal:MEDIAN:SIGMA": lambda median, sigma, random, count: (
        median * random.lognormal(0, sigma, count)
    ),
    "pareto:LEAST:SHAPE": lambda least, shape, random, count: (
        least * (1 + random.pareto(shape, count))
    ),
}
_FORMS = {form.partition(":")[0]: form for form in _FAMILIES}


def parse_distribution(text: str) -> Distribution:
    """The distribution that a text names. `+` mixes in equal shares, and a normal is cut at 0.

    >>> parse_distribution("constant:2")(np.random.default_rng(0), 3).tolist()
    [2.0, 2.0, 2.0]
    """
    # A plus before a digit is the sign of an exponent.
    parts = [_parse_part(part.strip()) for part in re.split(r"\+(?!\d)", text)]

    def draw(random: Generator, count: int) -> Numbers:
        with np.errstate(over="ignore"):
            draws = [part(random, (count + at) // len(parts)) for at, part in enumerate(parts)]
        return random.permutation(np.concatenate(draws))

    return draw


def _parse_part(text: str) -> Distribution:
    family, *words = text.split(":")
    if family not in _FORMS:
        raise InputError(f"unknown distribution {text!r}; choose from {', '.join(_FAMILIES)}")
    form = _FORMS[family]
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = []
    if len(numbers) != form.count(":") or not all(isfinite(x) and x >= 0 for x in numbers):
        raise InputError(f"{text!r} must have the form {form}, with numbers of 0 or more")
    if family == "uniform" and numbers[0] > numbers[1]:
        raise InputError(f"{text!r} has LOW above HIGH")
    if family in ("pareto", "lognormal") and not numbers[0]:
        raise InputError(f"{text!r} needs a {form.split(':')[1]} above 0")
    if family == "pareto" and not numbers[1]:
        raise InputError(f"{text!r} needs a SHAPE above 0")
    return partial(_FAMILIES[form], *numbers)

"""Facility location: a target is worth its weight * the best `max(0, 1 - distance / radius)`."""

from math import cos, fsum, pi, radians, sin
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stream.agents import Agent, Demand, Target
from stream.errors import InputError
from stream.valuations.protocol import Footprint

EARTH_RADIUS_KM = 6371.0088
_CACHE_BYTES = 2**20

Floats: TypeAlias = NDArray[np.float64]
Reach: TypeAlias = tuple[NDArray[np.intp], Floats]


class TargetIndex:
    """A k-d tree of the targets, which remembers the reach of the places that it was asked about.

    Places on the globe are held as points in space. The chord between two of them grows with their
    great-circle distance, so one tree serves the poles and the date line alike.
    """

    _latest: "ClassVar[TargetIndex | None]" = None

    @classmethod
    def shared(cls, demand: Demand) -> "TargetIndex":
        """One index for an auction's tracks and for repeated runs, which see the same agents."""
        index = cls._latest
        if index is None or index._demand is not demand:
            index = cls._latest = cls(demand)
        return index

    def __init__(self, demand: Demand) -> None:
        if not demand.radius or demand.radius < 0:
            raise InputError("the facility valuation needs a radius above 0 (--radius)")
        if not demand.targets:
            raise InputError("the facility valuation needs at least one target (--targets)")
        self._demand = demand
        self._known: dict[tuple[float | None, ...], Reach] = {}
        self._known_bytes = 0
        self._radius = demand.radius
        self._on_globe = demand.targets[0].lat is not None
        self._points = np.array([self.locate(target) for target in demand.targets])
        self.tree = KDTree(self._points)
        self._range = self._radius
        if self._on_globe:
            self._range = 2 * EARTH_RADIUS_KM * sin(min(self._radius / EARTH_RADIUS_KM, pi) / 2)
        self._weights: Floats = np.array([target.weight for target in demand.targets], dtype=float)

    def reach(self, agent: Agent) -> Reach:
        """The targets within the radius, and what the agent alone is worth to each."""
        place = agent.lat, agent.lon, agent.x, agent.y
        if place in self._known:
            return self._known[place]
        if self._known_bytes > _CACHE_BYTES:
            self._known, self._known_bytes = {}, 0
        point = self.locate(agent)
        near = np.array(self.tree.query_ball_point(point, self._range * (1 + 1e-9)), dtype=np.intp)
        distance = np.sqrt(np.square(self._points[near] - point).sum(axis=1))
        reach = self._known[place] = near, self.worth(near, distance)
        self._known_bytes += 2 * near.nbytes + 400
        return reach

    def worth(self, near: NDArray[np.intp], distance: Floats) -> Floats:
        """What an agent is worth to these targets, from these straight-line distances."""
        if self._on_globe:
            half_chord = np.minimum(distance / (2 * EARTH_RADIUS_KM), 1.0)
            distance = 2 * EARTH_RADIUS_KM * np.arcsin(half_chord)
        return self._weights[near] * np.maximum(0.0, 1.0 - distance / self._radius)

    def locate(self, place: Agent | Target) -> tuple[float, ...]:
        """The place as a point in the tree's space."""
        if not self._on_globe and place.x is not None and place.y is not None:
            return place.x, place.y
        if self._on_globe and place.lat is not None and place.lon is not None:
            lat, lon = radians(place.lat), radians(place.lon)
            ring = EARTH_RADIUS_KM * cos(lat)
            return ring * cos(lon), ring * sin(lon), EARTH_RADIUS_KM * sin(lat)
        wanted = "lat and lon" if self._on_globe else "x and y"
        raise InputError(f"every agent and target needs {wanted}, as the first target has")


class Facility:
    """How well the members so far serve each target.

    >>> hired = Facility(Demand(targets=[Target(x=0, y=0, weight=2)], radius=10))
    >>> hired.marginal(Agent("w1", x=3, y=4))
    1.0
    """

    columns = ("lat", "lon", "x", "y")
    monotone = True
    submodular = True

    def __init__(self, demand: Demand) -> None:
        self._index = TargetIndex.shared(demand)
        self._served = np.zeros(len(demand.targets))

    def marginal(self, agent: Agent) -> float:
        near, worth = self._index.reach(agent)
        return fsum(np.maximum(worth - self._served[near], 0.0).tolist())

    def add(self, agent: Agent) -> None:
        near, worth = self._index.reach(agent)
        self._served[near] = np.maximum(self._served[near], worth)

    def footprint(self, agent: Agent) -> Footprint:
        near, worth = self._index.reach(agent)
        improved = near[worth > self._served[near]].tolist()
        return Footprint(reads=improved, writes=improved)

    def check(self, agent: Agent) -> None:
        self._index.locate(agent)

"""NM-ReD (the paper's Algorithm 4 and Theorem 4.1), for valuations that are not monotone.

Each agent is priced on the track S1 or S2 where it adds more, and a fair coin puts a hire in that
track's subsample T1 or T2. One of the four sets is drawn at the start to be the output, so every
hire is kept or discarded at once and for good. All hires are paid from the one budget.
"""

from stream import draws
from stream.mechanisms.protocol import Candidate, Terms
from stream.mechanisms.red import Red

OUTPUT_ODDS = {"S1": 3, "S2": 3, "T1": 2, "T2": 2}


class NonMonotoneRed(Red):
    name = "nm-red"
    tracks = 2
    randomised = True

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        self.output = draws.choose(terms.seed, "nm-red output", OUTPUT_ODDS)

    def best_track(self, candidate: Candidate) -> tuple[float, int]:
        first, second = candidate.marginal(1), candidate.marginal(2)
        return (first, 1) if first >= second else (second, 2)

    def keeps(self, position: int, track: int) -> bool:
        if self.output == f"T{track}":
            return draws.uniform(self.terms.seed, "nm-red coin", position) < 0.5
        return self.output == f"S{track}"

"""Follows a delivery through its reference, a window of frames at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rrmon.dsp.arrays import Floats
from rrmon.scoring import trellis
from rrmon.scoring.catalogue import MAX_LAG_MS, MAX_LEAD_MS, Catalogue
from rrmon.scoring.cells import cells_near
from rrmon.scoring.levels import fit_luma
from rrmon.scoring.prints import ESSENTIALS, LUMA
from rrmon.scoring.problem import NOISE_JUMP, SLIP
from rrmon.scoring.route import LOST, SURE, Anchor, Route, find_route
from rrmon.scoring.search import Index

_REACH_MS = 1200
_REACH_FRAMES = 72
_SEARCH_EVERY_MS = 16_000
_GAINS = 0.6, 1.6
_STILL_LEVELS = 1.0


@dataclass
class Position:
    """The last settled frame."""

    time_ms: float
    fingerprint: list[float]
    anchor: Anchor


class Aligner:
    def __init__(self, catalogue: Catalogue, position: Position | None = None) -> None:
        self.position = position
        self._catalogue = catalogue
        self._index = Index(catalogue)
        self._reach_ms = min(_REACH_MS, _REACH_FRAMES * catalogue.period_ms)
        self._probe: tuple[Floats, Floats] | None = None

    @property
    def sighted(self) -> bool:
        return self.position is not None and self.position.anchor.sighted

    def expected(self, time_ms: float) -> float:
        """Where in the reference the timestamps put a delivered time."""
        assert self.position
        anchor = self.position.anchor
        return anchor.expected_ms + (time_ms - self.position.time_ms) * anchor.speed

    def guess(self, time_ms: float, fingerprint: Floats, clock_ms: int | None) -> None:
        """Before any match: expect two live streams to run together, and two files to start together."""
        entries = self._catalogue.entries
        expected = None if clock_ms is None else self._catalogue.time_at(clock_ms)
        if expected is None:
            expected = round(time_ms) + (
                entries[0].start_ms if entries and self._catalogue.header.live else 0
            )
        self.position = Position(time_ms, fingerprint.tolist(), _adrift(expected))

    def route(self, times: Floats, prints: Floats) -> Route:
        """The best way on from the last settled frame. Settles nothing."""
        assert self.position
        times = np.append(self.position.time_ms, times)
        prints = np.vstack([self.position.fingerprint, prints])
        anchor = self.position.anchor
        leads: list[float] = []
        route = self._solve(anchor, times, prints, leads) if anchor.sighted else None
        if route is None or _is_doubtful(route):
            leads = self._index.offsets(prints[1:], times[1:], anchor.expected_ms - times[0])
            if route is None or leads:
                route = self._solve(anchor, times, prints, leads)
        route = self._with_levels(route, leads)
        return self._with_speed(route, leads)

    def settle(self, route: Route, row: int) -> None:
        """Take the route's frames up to `row` as final."""
        cells, rows = route.cells, slice(1, row + 1)
        sighted = route.anchor.sighted or bool(route.matched.any())
        low, high, home = route.path[row, trellis.LOW : trellis.HOME + 1].tolist()
        anchor = replace(
            route.anchor,
            place_ms=None if cells.frames[row] == LOST else float(cells.starts[row] + cells.ends[row]) / 2,
            clock=(low, high, home),
            sighted=sighted,
            evidence=float(route.evidence[row]),
            noise=route.noise(rows) or route.anchor.noise,
        )
        self.position = Position(float(route.times[row]), route.prints[row].tolist(), anchor)
        if sighted and not self._catalogue.complete:
            self._look_back(route.times[rows], route.prints[rows])

    def locate(self, times: Floats, prints: Floats, accept_still: bool) -> float | None:
        """Reference time less delivered time, for frames that need not follow the settled ones."""
        guess = self.expected(times[0])
        still = accept_still and np.ptp(prints[:, LUMA], axis=0).mean() < _STILL_LEVELS
        leads = self._index.offsets(prints, times, guess - times[0])
        if not (leads or still):
            return None
        times, prints = np.append(times[0], times), np.vstack([prints[:1], prints])
        route = self._solve(_adrift(guess), times, prints, leads)
        if not (route.matched[-1] and (still or route.evidence[-1] >= SURE)):
            return None
        offset = float(route.cells.starts[-1] - times[-1])
        if still and not route.proves and route.matched[1]:
            return offset - self._stood_before(float(route.cells.starts[1]), route.cells.prints[1])
        return offset

    def sight(self, times: Floats, prints: Floats, accept_still: bool) -> bool:
        """Set the clock by some frames, if they can be found."""
        assert self.position
        if (offset := self.locate(times, prints, accept_still)) is None:
            return False
        expected = self.position.time_ms + offset
        if not self.sighted or abs(expected - self.position.anchor.expected_ms) >= self._reach_ms:
            self.position.anchor = replace(_adrift(expected), sighted=True)
        return True

    def _stood_before(self, place_ms: float, fingerprint: Floats) -> float:
        """How long the reference had shown a picture by then.

        A still is taken to be at its very beginning. Any later place could turn a lag into a false freeze.
        """
        cells = cells_near(self._catalogue, np.array([place_ms - MAX_LAG_MS / 2]), MAX_LAG_MS / 2)
        squares = (cells.prints[:, ESSENTIALS] - fingerprint[ESSENTIALS]) ** 2
        others = cells.ends[(cells.starts < place_ms) & ~(squares.mean(axis=1) < _STILL_LEVELS**2)]
        return place_ms - float(others.max(initial=place_ms - MAX_LAG_MS))

    def _look_back(self, times: Floats, prints: Floats) -> None:
        """A delivery that has jumped ahead of a live reference is found once the reference has caught up."""
        assert self.position
        if self.position.anchor.evidence >= SURE:
            self._probe = None
        elif self._probe is None or times[-1] - self._probe[0][-1] > MAX_LEAD_MS + 5000:
            self._probe = times, prints
        elif self.sight(*self._probe, accept_still=False):
            self._probe = None

    def _solve(self, anchor: Anchor, times: Floats, prints: Floats, leads: Sequence[float]) -> Route:
        elapsed = (times - times[0]) * anchor.speed
        likely = [anchor.expected_ms + elapsed, *(times + lead for lead in leads)]
        if anchor.place_ms is not None:
            likely.append(np.array([anchor.place_ms]))
        if not np.isnan(home := anchor.clock[2]):
            likely.append(home + elapsed)
        cells = cells_near(self._catalogue, np.concatenate(likely), self._reach_ms)
        return find_route(anchor, times, prints, cells, self._catalogue.period_ms)

    def _with_levels(self, route: Route, leads: Sequence[float]) -> Route:
        """Again, if luma turns out to have another gain or offset than was thought."""
        anchor = route.anchor
        fitted = fit_luma(route.cells.prints[route.matched], route.prints[route.matched], anchor.gain, _GAINS)
        if fitted is None:
            return route
        gain, offset, mean = fitted
        if abs(gain - anchor.gain) < 0.02 and abs((gain - anchor.gain) * mean + offset - anchor.offset) < 1.5:
            return route
        return self._solve(replace(anchor, gain=gain, offset=offset), route.times, route.prints, leads)

    def _with_speed(self, route: Route, leads: Sequence[float]) -> Route:
        """Again, if frames follow one another against their timestamps, as when film is shown at 25."""
        if not (route.moves[1:] == trellis.JUMP).any():
            return route
        durations = np.diff(route.times[1:])
        durations = durations[(durations > 0) & (durations < 1.5 * np.median(np.append(durations, 0)))]
        if not len(durations):
            return route
        frame_for_frame = self._catalogue.period_ms / float(durations.mean())
        for speed in 1.0, frame_for_frame:
            if abs(speed / route.anchor.speed - 1) > 0.015:
                other = self._solve(replace(route.anchor, speed=speed), route.times, route.prints, leads)
                route = other if other.cost < route.cost - SLIP / 2 else route
        return route


def _adrift(expected_ms: float) -> Anchor:
    return Anchor(None, (expected_ms, expected_ms + 1.0, np.nan))


def _is_doubtful(route: Route) -> bool:
    """Whether the frames might fit better somewhere else."""
    noise, usual = route.noise(), route.anchor.noise
    return bool(
        not route.matched.all()
        or (route.moves != trellis.FOLLOW).any()
        or route.evidence[-1] < SURE
        or (noise and usual and noise > NOISE_JUMP * usual)
        or route.times[0] // _SEARCH_EVERY_MS != route.times[-1] // _SEARCH_EVERY_MS
    )

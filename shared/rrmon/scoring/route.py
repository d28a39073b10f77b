"""Places a window of delivered frames among given reference cells."""

from dataclasses import dataclass

import numpy as np

from rrmon.dsp.arrays import Floats, Integers, Mask
from rrmon.scoring import trellis
from rrmon.scoring.cells import Cells
from rrmon.scoring.prints import CONTRAST, ESSENTIALS, LUMA, MEAN, alike, is_flat, mean_squares, tolerance

LOST = -2
SURE = 2 * trellis.SLIP
"""Evidence from which an offset counts as proven by the pictures."""

_SIZE_SHARE = 0.1
"""What the size of a difference counts for, beside its change from the frame before."""
_FLOOR = {LUMA.stop: 0.03, ESSENTIALS.stop: 0.2}
"""By the count of numbers compared: what quantising alone may cause."""
_WEIGHT = {LUMA.stop: 0.7, ESSENTIALS.stop: 0.15}
_NEUTRAL = 3.0
_LEEWAY = 2.0
_DEAD_ZONE = 0.7
_DZ0 = 0.2
_HELD_LEVELS = 0.7
_HOLD_ON = 0.15
_RATE = 0.5


@dataclass(frozen=True)
class Anchor:
    """Where the last settled frame lies, and what was learnt on the way there."""

    place_ms: float | None
    """The middle of its cell; None if it has no place."""
    clock: tuple[float, float, float]
    """LOW, HIGH and HOME of the trellis."""
    sighted: bool = False
    """Whether any frame has been found in the reference, so that the clock is more than a guess."""
    evidence: float = 0.0
    noise: float | None = None
    """The usual misfit of a true pair."""
    gain: float = 1.0
    offset: float = 0.0
    speed: float = 1.0
    """Reference time for each unit of delivered time."""

    @property
    def expected_ms(self) -> float:
        return (self.clock[0] + self.clock[1]) / 2


@dataclass(frozen=True)
class Route:
    """A row for each delivered frame. Row 0 is the anchor's."""

    anchor: Anchor
    times: Floats
    prints: Floats
    cells: Cells
    """The cell of each frame. Its `frames` is LOST where there is none."""
    preceding: Floats
    """The fingerprint of the cell before it."""
    path: Floats
    misfits: Floats
    evidence: Floats
    """How much better the frames so far fit here than one frame to either side."""
    proves: bool
    """Whether these frames by themselves speak for their places."""

    @property
    def cost(self) -> float:
        return float(self.path[-1, trellis.COST])

    @property
    def moves(self) -> Integers:
        return self.path[:, trellis.MOVE].astype(int)

    @property
    def matched(self) -> Mask:
        return self.cells.frames >= 0

    def noise(self, rows: slice = slice(None)) -> float | None:
        misfits = np.sort(self.misfits[rows][np.isfinite(self.misfits[rows])])
        return float(misfits[len(misfits) // 2]) if len(misfits) else None


def find_route(anchor: Anchor, times: Floats, prints: Floats, cells: Cells, period_ms: float) -> Route:
    problem = _problem(anchor, times, prints, cells, period_ms)
    start = (
        None if anchor.place_ms is None else max(0, int(np.searchsorted(cells.starts, anchor.place_ms)) - 1)
    )
    places, path = trellis.best_path(problem, start, anchor.clock)
    chosen = Cells(*(column[places] for column in cells))  # type: ignore[arg-type]
    chosen.frames[places < 0] = LOST
    if not anchor.sighted and not (chosen.frames >= 0).any():
        chosen.frames[:] = LOST
    earlier, misfits, later = _misfits_along(problem, places)
    margins = np.nan_to_num(problem.weight * np.log(np.array([earlier, later]) / misfits))
    proves = bool(margins[:, 1:].sum(axis=1).min() >= SURE / 4)
    evidence = _evidence(anchor.evidence, margins, places < 0)
    return Route(
        anchor,
        times,
        prints,
        chosen,
        cells.prints[np.maximum(places - 1, 0)],
        path,
        misfits,
        evidence,
        proves,
    )


def _problem(
    anchor: Anchor, times: Floats, prints: Floats, cells: Cells, period_ms: float
) -> trellis.Problem:
    delivered = prints[:, LUMA] / anchor.gain
    delivered[:, MEAN] -= anchor.offset / anchor.gain
    known = ~np.isnan(cells.prints[:, MEAN])
    thin = np.isnan(delivered).any() or np.isnan(cells.prints[known, LUMA]).any()
    size = (ESSENTIALS if thin else LUMA).stop
    reference = np.ascontiguousarray(cells.prints[:, :size])
    squares = mean_squares(delivered[:, :size], reference)
    nearest = np.nan_to_num(np.fmin.reduce(squares, axis=1))
    floors = _FLOOR[size] + _SIZE_SHARE * _LEEWAY * nearest
    misfits = _SIZE_SHARE * squares + floors[:, None]
    misfits[~alike(delivered, cells.prints)] = np.inf
    elapsed = np.diff(times, prepend=times[0]) * anchor.speed
    steady = _is_steady(elapsed[1:], (cells.ends - cells.starts)[known], period_ms)
    lost = tolerance(np.nan_to_num(delivered[:, CONTRAST])) + floors
    delivered = np.ascontiguousarray(delivered[:, :size])
    motion = np.nan_to_num((np.diff(delivered, axis=0, prepend=delivered[:1]) ** 2).mean(axis=1))
    noise = anchor.noise or 2 * float(np.sort(floors)[len(floors) // 4])
    neutral = np.minimum(_NEUTRAL * noise + motion / 4, lost / 2)
    weight = _WEIGHT[size] * float(min(1, max(np.median(elapsed[1:]), 4) / 33)) ** _RATE
    return trellis.Problem(
        delivered=delivered,
        elapsed=elapsed,
        reference=reference,
        starts=cells.starts,
        ends=cells.ends,
        landmarks=known & ~is_flat(cells.prints),
        misfits=misfits,
        lost=lost,
        neutral=neutral,
        weight=weight,
        floors=floors,
        dead_zones=_DEAD_ZONE * np.sqrt(nearest) + _DZ0,
        holding=weight * (_HOLD_ON + np.log1p(motion / _HELD_LEVELS**2)),
        period=period_ms,
        pad=0.0 if steady else 1 + period_ms / 25,
        drift=0.05 if steady else 0.003,
        overlap=0.5 if steady else 0.0,
        entry=trellis.ENTRY if anchor.sighted else 0.0,
    )


def _is_steady(elapsed: Floats, durations: Floats, period_ms: float) -> bool:
    """Whether delivered frames come at whole multiples of the reference's period, but for a few."""
    regular = durations[np.abs(durations - period_ms) < period_ms / 4 + 1]
    if len(regular) < 0.9 * len(durations):
        return False
    period = regular.mean() if len(regular) > 8 else period_ms
    errors = elapsed - np.maximum(np.round(elapsed / period), 1) * period
    small = errors[np.abs(errors) < period / 4 + 1]
    return bool(len(small) >= 0.9 * len(errors) and abs(small.sum()) < 0.015 * period * len(small) + 2)


def _unexplained(shown: Floats, due: Floats, shared: Floats, dead_zones: Floats) -> Floats:
    """What is left of a delivered change after the best share of the reference's, from their products."""
    kept = (shared / (due + 1e-9)).clip(0, 1)
    left: Floats = shown - 2 * kept * shared + kept**2 * due
    left += ((1 - kept) * np.sqrt(due) - dead_zones).clip(0) ** 2
    return left


def _misfits_along(problem: trellis.Problem, places: Integers) -> Floats:
    """Of the path, between those of the path moved one cell back and one on. NaN where it cannot be had."""
    shifted = (places + np.array([[-1], [0], [1]])).clip(0, len(problem.starts) - 1)
    reference = problem.reference[shifted]
    reference[:, places < 0] = np.nan
    size = reference.shape[2]
    misfits: Floats = _SIZE_SHARE * ((problem.delivered - reference) ** 2).sum(axis=2) / size + problem.floors
    shown, due = np.diff(problem.delivered, axis=0), np.diff(reference, axis=1)
    change = _unexplained(*((x * y).sum(axis=-1) / size for x, y in ((shown, shown), (due, due), (shown, due))), problem.dead_zones[1:])
    misfits[:, 1:] += np.where(np.isnan(change).any(axis=0), misfits[:, 1:], change)
    return misfits


def _evidence(carried: float, margins: Floats, lost: Mask) -> Floats:
    """Running sums that start again where the path is lost. What is once sure stays so."""
    margins[:, 0] = carried
    evidence = np.zeros(len(lost))
    edges = np.flatnonzero(np.diff(lost, prepend=True, append=True))
    for first, last in edges.reshape(-1, 2):
        sums = margins[:, first:last].cumsum(axis=1).min(axis=0)
        evidence[first:last] = np.where(np.maximum.accumulate(sums) >= SURE, SURE, sums.clip(0))
    return evidence

"""The cheapest path of delivered frames through reference cells (Viterbi's algorithm).

Each path carries its own clock: the interval of reference time in which the delivery can be, given the cells
that the path has visited. Following that clock is free at any pair of frame rates. Leaving it has a price,
which only the pictures can pay back.
"""

from typing import NamedTuple

import numpy as np

from rrmon.dsp.arrays import Floats, Integers, Mask
from rrmon.dsp.jit import kernel

# How a path gets to a cell.
FOLLOW, HOLD, CATCH_UP, JUMP, ENTER, LOSE = range(6)
# What is kept of the best path to each cell. HOME is where its clock would be had it not held a picture.
COST, LOW, HIGH, HOME, SOURCE, MOVE = range(6)

SLIP = 1.0
"""The unit of cost: leaving the clock by one frame."""
ENTRY = 2.0
_CATCH_UP = 0.5
_DISTANCE = 0.15
_BACK = 2.5
_LOSE = 2.0
_PHASE = 0.1
_BEAM = 4.0


class Problem(NamedTuple):
    """Row 0 of the delivered frames is the last one already settled."""

    delivered: Floats
    elapsed: Floats
    """Reference time that should pass from the frame before."""
    reference: Floats
    starts: Floats
    ends: Floats
    landmarks: Mask
    """Cells that a path may jump to. A flat or unseen one would take in any black frame."""
    misfits: Floats
    """By frame and cell: infinite for another picture, NaN where a fingerprint is missing."""
    lost: Floats
    """The misfit of having no place, by frame."""
    neutral: Floats
    """The misfit where nothing is known, by frame."""
    weight: float
    """Cost of a misfit e times as large."""
    floors: Floats
    """The part of each frame's misfits that is the same for every cell."""
    dead_zones: Floats
    """How much of a change the encoder may have left out, by frame."""
    holding: Floats
    """The price of holding, by frame. It is high where the delivered picture moves."""
    period: float
    pad: float
    """By how much a timestamp may be off."""
    drift: float
    """The share of elapsed time by which the clocks may part."""
    overlap: float
    """The share of the clock's interval that a cell must cover to be on the clock."""
    entry: float
    """The price of finding a place, having had none."""


@kernel
def _picture_cost(problem: Problem, frame: int, cell: int, source: int) -> float:
    """The misfit, and the delivered change that the reference's change does not explain.

    An encoder may keep any share of a change, so one that fails to show is no evidence against a cell.
    """
    misfit = problem.misfits[frame, cell]
    if np.isnan(misfit):
        return problem.weight * float(np.log(problem.neutral[frame]))
    change = misfit
    if source < len(problem.starts) and not np.isnan(problem.misfits[frame - 1, source]):
        shown = due = shared = 0.0
        for k in range(problem.delivered.shape[1]):
            delivered = problem.delivered[frame, k] - problem.delivered[frame - 1, k]
            reference = problem.reference[cell, k] - problem.reference[source, k]
            shown, due, shared = shown + delivered**2, due + reference**2, shared + delivered * reference
        kept = min(max(shared / (due + 1e-9), 0.0), 1.0)
        size = problem.delivered.shape[1]
        missing = max((1 - kept) * np.sqrt(due / size) - problem.dead_zones[frame], 0.0)
        change = (shown - 2 * kept * shared + kept**2 * due) / size + missing**2
    return problem.weight * float(np.log(misfit + change))


@kernel
def _offer(
    paths: Floats, frame: int, cell: int, path: tuple[float, float, float, float, float, float]
) -> None:
    if path[COST] < paths[frame, cell, COST]:
        for column in range(len(path)):
            paths[frame, cell, column] = path[column]


@kernel
def _land(
    problem: Problem, paths: Floats, frame: int, cell: int, source: int, move: int, price: float
) -> None:
    """Offer a move off the clock, which sets the clock anew."""
    if problem.misfits[frame, cell] == np.inf:
        return
    low, high, home = paths[frame - 1, source, LOW : HOME + 1]
    if move != HOLD:
        home = np.nan
    elif np.isnan(home):
        home = (low + high) / 2
    cost = paths[frame - 1, source, COST] + price + _picture_cost(problem, frame, cell, source)
    start, end = problem.starts[cell] - problem.pad, problem.ends[cell] + problem.pad
    _offer(paths, frame, cell, (cost, start, end, home + problem.elapsed[frame], float(source), float(move)))


@kernel
def _follow(problem: Problem, paths: Floats, frame: int, source: int) -> bool:
    """Offer the cells that are on a path's clock, and say whether its own cell is one."""
    elapsed, stays = problem.elapsed[frame], False
    low = paths[frame - 1, source, LOW] + elapsed * (1 - problem.drift)
    high = paths[frame - 1, source, HIGH] + elapsed * (1 + problem.drift)
    for cell in range(source, len(problem.starts)):
        start, end = problem.starts[cell] - problem.pad, problem.ends[cell] + problem.pad
        if start > high:
            break
        cost, first, last = paths[frame - 1, source, COST], max(low, start), min(high, end)
        if np.isnan(problem.reference[cell, 0]):
            if not start <= (low + high) / 2 <= end:
                continue
            first, last = low + elapsed * problem.drift, high - elapsed * problem.drift
        elif last - first < problem.overlap * min(high - low, end - start):
            continue
        else:
            cost += _PHASE * (1 - (last - first + 1) / (min(high - low, end - start) + 1))
        stays = stays or cell == source
        if problem.misfits[frame, cell] != np.inf:
            home = paths[frame - 1, source, HOME] + elapsed if cell == source else np.nan
            cost += _picture_cost(problem, frame, cell, source)
            _offer(paths, frame, cell, (cost, first, last, home, float(source), float(FOLLOW)))
    return stays


@kernel
def _slip(problem: Problem, paths: Floats, frame: int, source: int, may_hold: bool) -> None:
    """Offer the small moves off the clock: a hold, the end of one, and a step that ignores the timestamps."""
    home = paths[frame - 1, source, HOME] + problem.elapsed[frame]
    if may_hold and not np.isnan(problem.reference[source, 0]):
        _land(problem, paths, frame, source, source, HOLD, problem.holding[frame] + (SLIP if np.isnan(home) else 0.0))
    if source + 1 < len(problem.starts) and not np.isnan(problem.reference[source + 1, 0]):
        _land(problem, paths, frame, source + 1, source, JUMP, SLIP)
    if not np.isnan(home):
        cell = int(np.searchsorted(problem.starts, home, side="right")) - 1
        if cell > source:
            _land(problem, paths, frame, cell, source, CATCH_UP, _CATCH_UP)


@kernel
def _leap(
    problem: Problem, paths: Floats, frame: int, source: int, move: int, price: float, limit: float
) -> None:
    """Offer every cell, the dearer the further it lies from the clock."""
    before = paths[frame - 1, source]
    expected = (before[LOW] + before[HIGH]) / 2 + problem.elapsed[frame]
    if before[COST] + price > limit:
        return
    worst = np.exp((limit - before[COST] - price) / problem.weight)
    for cell in range(len(problem.starts)):
        distance = max(problem.starts[cell] - expected, expected - problem.ends[cell]) / problem.period
        if problem.misfits[frame, cell] > worst or not (
            distance <= 0 or problem.landmarks[cell] or price == 0
        ):
            continue
        far = _DISTANCE * np.log(2 + distance) if distance > 0 else 0.0
        back = _BACK if move == JUMP and cell <= source else 0.0
        _land(problem, paths, frame, cell, source, move, price + far + back)


@kernel
def _lose(problem: Problem, paths: Floats, frame: int, source: int, price: float) -> None:
    before, elapsed = paths[frame - 1, source], problem.elapsed[frame]
    cost = before[COST] + price + problem.weight * np.log(problem.lost[frame])
    path = cost, before[LOW] + elapsed, before[HIGH] + elapsed, np.nan, float(source), float(LOSE)
    _offer(paths, frame, len(problem.starts), path)


@kernel
def _forward(problem: Problem, paths: Floats) -> None:
    nowhere = len(problem.starts)
    for frame in range(1, len(paths)):
        costs = paths[frame - 1, :, COST]
        best = int(costs[:nowhere].argmin())
        for source in range(nowhere):
            if costs[source] < costs[best] + _BEAM:
                _slip(problem, paths, frame, source, not _follow(problem, paths, frame, source))
        _lose(problem, paths, frame, nowhere, 0.0)
        _lose(problem, paths, frame, best, _LOSE)
        limit = paths[frame, :, COST].min() + _BEAM
        _leap(problem, paths, frame, best, JUMP, SLIP, limit + _BEAM * 4)
        _leap(
            problem, paths, frame, nowhere, ENTER, problem.entry if frame == 1 else ENTRY, limit + _BEAM * 4
        )


def best_path(
    problem: Problem, cell: int | None, clock: tuple[float, float, float]
) -> tuple[Integers, Floats]:
    """From the settled frame's cell and clock: each frame's cell (-1 for none) and the path's record."""
    frames, nowhere = problem.misfits.shape
    paths = np.empty((frames, nowhere + 1, 6))
    paths[:, :, COST] = np.inf
    paths[0, nowhere if cell is None else cell] = (0, *clock, 0, FOLLOW)
    _forward(problem, paths)
    cells = [int(paths[-1, :, COST].argmin())]
    for frame in range(frames - 1, 0, -1):
        cells.append(int(paths[frame, cells[-1], SOURCE]))
    route = np.array(cells[::-1])
    return np.where(route == nowhere, -1, route), paths[np.arange(frames), route]

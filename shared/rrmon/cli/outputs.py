"""What `compare` and `score` do with a result."""

import json
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import typer

from rrmon.api import OnProgress, OnScores
from rrmon.cli.frame_rows import frame_writer
from rrmon.cli.progress import progress_bar
from rrmon.cli.summary import describe, print_table
from rrmon.errors import UsageError
from rrmon.scoring.result import Result, Scores, SecondRow

_BELOW = 1


@dataclass(frozen=True)
class Outputs:
    delivered: str
    as_json: bool
    frames: Path | None
    report: Path | None
    fail_below: float | None
    calibration: Path | None

    def deliver(self, run: Callable[[OnScores, OnProgress | None], Result]) -> None:
        """Whatever can be refused is refused before the video is read."""
        if self.fail_below is not None and not 0 <= self.fail_below <= 100:
            raise UsageError(f"--fail-below takes a quality from 0 to 100, not {self.fail_below:g}")
        calibrate = self._calibrator()
        seconds: list[SecondRow] = []
        with ExitStack() as stack:
            write_frames = stack.enter_context(frame_writer(self.frames)) if self.frames else None

            def on_scores(scores: Scores) -> None:
                if write_frames:
                    write_frames(scores)
                if self.report:
                    seconds.extend(scores.seconds)

            with progress_bar() as on_progress:
                result = calibrate(run(on_scores, on_progress))
        if self.as_json:
            print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
        else:
            print_table(describe(result))
        self._gate(result)

    def _calibrator(self) -> Callable[[Result], Result]:
        if not self.calibration:
            return lambda result: result
        from rrmon.ratings.calibration import load_calibration

        return load_calibration(self.calibration).apply

    def _gate(self, result: Result) -> None:
        """What could not be measured does not pass."""
        if self.fail_below is None or (result.quality is not None and result.quality >= self.fail_below):
            return
        verdict = (
            "could not be measured, so is not at"
            if result.quality is None
            else f"{result.quality:.2f} is below"
        )
        print(f"rrmon: quality {verdict} {self.fail_below:g}", file=sys.stderr)
        raise typer.Exit(_BELOW)

"""CPU time, wall time and memory of whole processes, run in alternation and printed as ratios.

Usage: python -m benchmarks.speed CLIPS WORK [--rounds N] [--quick]
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from benchmarks.speed_footage import FPS, SECONDS, Footage, make_footage
from benchmarks.speed_services import Services
from tests.media import FFMPEG

RRMON = [Path(sys.executable).with_name("rrmon")]
DECODE = """
import sys, av
with av.open(sys.argv[1]) as container:
    stream = container.streams.video[0]
    stream.thread_count, stream.thread_type = int(sys.argv[2]), "AUTO"
    for frame in container.decode(video=0):
        pass
"""


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    memory_mb: float


def run(*command: object, cores: int = 1) -> Cost:
    """A process that sees one core gives its decoder one thread, as the baseline has."""
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    began = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"failed: {command}")
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, usage.ru_maxrss / 1024)


def decode(video: Path, cores: int = 1) -> Cost:
    return run(sys.executable, "-c", DECODE, video, 1 if cores == 1 else cores + 1, cores=cores)


def ffmpeg_metric(footage: Footage, name: str) -> Cost:
    inputs = [part for path in (footage.delivered, footage.reference) for part in ("-threads", 1, "-i", path)]
    return run(FFMPEG, "-v", "error", "-nostdin", *inputs, "-lavfi", name, "-f", "null", "-")


def measure(footage: Footage, work: Path, rounds: int, quick: bool) -> list[dict[str, Cost]]:
    features, uhd, long = (work / f"{name}.rrf" for name in ("reference", "uhd", "long"))
    repeated = {
        "decode reference": partial(decode, footage.reference),
        "extract": partial(run, *RRMON, "extract", footage.reference, "-o", features),
        "decode delivered": partial(decode, footage.delivered),
        "score": partial(run, *RRMON, "score", features, footage.delivered),
        "score 540p": partial(run, *RRMON, "score", features, footage.rendition),
        "score on two cores": partial(run, *RRMON, "score", features, footage.delivered, cores=2),
        "decode on two cores": partial(decode, footage.delivered, cores=2),
        "help": partial(run, *RRMON, "--help"),
    }
    once = [
        {name: partial(ffmpeg_metric, footage, name) for name in ("libvmaf", "psnr", "ssim", "xpsnr")},
        {
            "decode 4K": partial(decode, footage.uhd),
            "extract 4K": partial(run, *RRMON, "extract", footage.uhd, "-o", uhd),
            "score 4K": partial(run, *RRMON, "score", uhd, footage.uhd),
        },
        {
            "extract long": partial(run, *RRMON, "extract", footage.long_reference, "-o", long),
            "score long": partial(run, *RRMON, "score", long, footage.long_delivered),
        },
    ]
    run(*RRMON, "compare", footage.rendition, footage.rendition)  # compiles the kernels, if need be
    if not quick:
        run(*RRMON, "extract", footage.uhd, "-o", uhd)  # and those for 10 bits
    taken = []
    with Services(footage, work) as services:
        for number in range(rounds):
            costs = {name: job() for name, job in repeated.items()}
            costs |= {"sender": Cost(services.extract(), 0, 0), "receiver": Cost(services.score(), 0, 0)}
            for group in [] if quick else once[number::rounds]:
                costs |= {name: job() for name, job in group.items()}
            spent = ", ".join(f"{name} {cost.cpu_s:.1f}" for name, cost in costs.items())
            print(f"round {number + 1}, CPU s: {spent}", flush=True)
            taken.append(costs)
    return taken


def report(rounds: list[dict[str, Cost]]) -> None:
    """A machine's speed drifts, so each ratio is taken within a round. Its median and range are shown."""

    def ratio(name: str, base: str, field: str = "cpu_s") -> None:
        if found := [getattr(r[name], field) / getattr(r[base], field) for r in rounds if name in r]:
            spread = f"  {min(found):.2f} to {max(found):.2f}" if len(found) > 1 else ""
            print(f"{f'{name} / {base}, {field}':<52}{statistics.median(found):8.2f}{spread}")

    costs = {
        name: Cost(*map(statistics.median, zip(*(r[name] for r in rounds if name in r), strict=True)))
        for name in dict.fromkeys(chain(*rounds))
    }
    print(f"{'':<24}{'CPU s':>8}{'wall s':>8}{'MB':>8}")
    for name, cost in costs.items():
        print(f"{name:<24}{cost.cpu_s:8.2f}{cost.wall_s:8.2f}{cost.memory_mb:8.0f}")
    print()
    ratio("extract", "decode reference")
    for name in ("score", "psnr", "ssim", "xpsnr", "libvmaf"):
        ratio(name, "decode delivered")
    for name in ("libvmaf", "score 540p", "receiver", "score long"):
        ratio(name, "score")
    ratio("sender", "extract")
    ratio("extract 4K", "decode 4K")
    ratio("score 4K", "decode 4K")
    ratio("score on two cores", "score", "wall_s")
    ratio("decode on two cores", "decode delivered", "wall_s")
    ratio("extract long", "extract", "memory_mb")
    ratio("score long", "score", "memory_mb")
    print(f"{f'1080p{FPS} streams that one core scores':<52}{SECONDS / costs['receiver'].cpu_s:8.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, help="a folder of real clips")
    parser.add_argument("work", type=Path, help="where the encodes are kept between runs")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="leave out ffmpeg, 4K and the long files")
    arguments = parser.parse_args()
    work = arguments.work.resolve()
    report(measure(make_footage(arguments.clips, work), work, arguments.rounds, arguments.quick))


if __name__ == "__main__":
    main()

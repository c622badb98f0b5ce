"""The individuals' model: time and memory by size, and beside laser-generic.

laser-generic is installed in a virtual environment of its own, under the folder given.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from common import HERE, PRESET, installed, seconds_a_run

import metapop

PEOPLE, DAYS = 10_753_080, 224


def one_season(sample: float, rewire: float) -> None:
    """In a process of its own, so that the peak memory is this season's."""

    def study(sample: float) -> metapop.Study:
        model = {"kind": "individuals", "sample": sample, "rewire": rewire}
        return metapop.load(PRESET | {"runs": 1, "model": model, "seeding": {"prevalence": 1e-4}})

    seconds_a_run(study(1e-4))  # compiles
    seconds = seconds_a_run(study(sample))
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(seconds, int(peak[1]) / 1e6)


def measured(*command: object) -> list[float]:
    one_thread = os.environ | {"NUMBA_NUM_THREADS": "1"}
    printed = subprocess.check_output(
        [*map(str, command)], env=one_thread, stderr=subprocess.DEVNULL
    )
    return [float(word) for word in printed.split()[-2:]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("environments", type=Path)
    parser.add_argument("--one", nargs=2, type=float, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        sys.exit(one_season(*arguments.one))
    for rewire in (1.0, 0.1, 0.0):
        model = {"kind": "individuals", "sample": 0.05, "rewire": rewire}
        results = metapop.run(
            PRESET | {"runs": 10, "model": model, "seeding": {"prevalence": 1e-4}}
        )
        print(f"rewire {rewire}: {metapop.summarise(results)['attack_rate'][0]:.1%} infected")
    python = installed(arguments.environments / "laser", "laser-generic==1.1.0")
    for rewire in (1, 0.1, 0):
        for sample in (0.01, 0.1, 1):
            seconds, peak = measured(sys.executable, __file__, ".", "--one", sample, rewire)
            print(f"rewire {rewire}, {sample * PEOPLE:,.0f} people: {seconds:.2f} s, {peak:.2f} GB")
        theirs, attack_rate = measured(python, HERE / "peers/run_laser.py", PEOPLE, DAYS)
        print(f"  laser-generic: {theirs:.1f} s, {attack_rate:.0%} infected")
        print(f"  ours over it: {seconds / theirs:.2f}", flush=True)

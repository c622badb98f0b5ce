"""Whether a study fits in this machine's memory."""

import math
from pathlib import Path

import psutil

from districts import InputError
from metapop.study import Study

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_STATES_A_THREAD = 2  # the baseline's, and a scenario's that branches from it


def available() -> int:
    """Bytes that this process can still take."""
    free = psutil.virtual_memory().available
    for path in map(Path, _CONTAINER_LIMITS):
        if path.exists() and (limit := path.read_text().strip()).isdecimal():
            free = min(free, int(limit) - psutil.Process().memory_info().rss)
    return max(free, 1)


def rounded_down(value: float) -> float:
    """To two figures."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")


def shortage(needed: int, free: int) -> str:
    return f"this needs about {needed / 1e9:,.2f} GB of memory, and {free / 1e9:,.2f} GB are free."


def models_need(study: Study, threads: int) -> int:
    """Bytes for the models, and for the states of the runs under way."""
    distinct = {one.inputs: one for one in study.scenarios.values()}
    needs = {
        (id(inputs.groups), id(inputs.contacts), inputs.rewire < 1, one.lineup): one.memory
        for inputs, one in distinct.items()
    }
    states = _STATES_A_THREAD * min(threads, study.runs)
    return sum(n.shared for n in needs.values()) + states * max(n.a_run for n in needs.values())


def check_memory(study: Study, threads: int) -> None:
    needed, free = models_need(study, threads), available()
    if threads and needed > free:
        sample = rounded_down(0.9 * study.settings.model.sample * free / needed)
        raise InputError(f"model: {shortage(needed, free)} model.sample = {sample:g} would fit.")

"""How many cores this process can keep busy."""

import contextlib
import functools
import math
import os
from pathlib import Path


def _limit(folder: Path) -> float:
    """One control group's quota in cores, from the files of version 2 or of version 1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):  # "max" is no number, and no limit
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            if quota > 0:
                return quota / period
    return math.inf


@functools.cache
def quota(root: Path = Path("/")) -> float:
    """The tightest CPU quota, in cores, of this process's Linux control group and its parents."""
    tightest = math.inf
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                mount, group = root / "sys/fs/cgroup" / controllers, Path(name.lstrip("/"))
                tightest = min(tightest, *(_limit(mount / g) for g in (group, *group.parents)))
    return tightest


def cores() -> int:
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(visible or 1, quota()))

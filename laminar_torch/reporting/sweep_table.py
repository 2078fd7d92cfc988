"""A sweep's jobs as rows, and its conditions: the jobs that differ only in their seed."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from laminar_torch.analysis.sweeps import estimate

Job = dict[str, Any]
_ABOUT = ("status", "folder", "lease", "job_seconds", "ensemble", "error")


class Table:
    """Each job has `settings`, `measures` and the keys of `_ABOUT`."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.jobs = jobs
        self.keys, self.measures = (
            list(dict.fromkeys(name for job in jobs for name in job[part]))
            for part in ("settings", "measures")
        )
        self.numeric = [
            name for name in self.measures if any(math.isfinite(self.number(j, name)) for j in jobs)
        ]
        self.varied = [key for key in self.keys if len(self.values(key)) > 1]
        self.conditions = [key for key in self.varied if key != "seed"]

    @staticmethod
    def setting(job: Job, key: str) -> float | str:
        value = job["settings"].get(key, "")
        return value if type(value) in (int, float) else "null" if value is None else str(value)

    @staticmethod
    def number(job: Job, name: str) -> float:
        value = job["measures"].get(name)
        return float(value) if isinstance(value, int | float) else math.nan

    def values(self, key: str) -> list[Any]:
        values = list(dict.fromkeys(self.setting(job, key) for job in self.jobs))
        return values if any(isinstance(each, str) for each in values) else sorted(values)

    def grouped(self, keys: list[str]) -> dict[tuple[Any, ...], list[Job]]:
        groups: dict[tuple[Any, ...], list[Job]] = {}
        for job in self.jobs:
            groups.setdefault(tuple(self.setting(job, key) for key in keys), []).append(job)
        return groups

    def job_rows(self) -> list[list[Any]]:
        names = [f"measured {m}" if m in self.keys else m for m in self.measures]
        return [[*self.keys, *_ABOUT, *names]] + [
            [_in_full(self.setting(job, key)) for key in self.keys]
            + [job.get(key) or "" for key in _ABOUT]
            + [job["measures"].get(name, "") for name in self.measures]
            for job in self.jobs
        ]

    def condition_rows(self) -> list[list[Any]]:
        header = [*self.conditions, "measure", "mean", "low_95", "high_95", "sd", "n", "jobs"]
        return [header] + [
            [
                *map(_in_full, values),
                name,
                *estimate([self.number(j, name) for j in jobs]),
                len(jobs),
            ]
            for values, jobs in self.grouped(self.conditions).items()
            for name in self.numeric
        ]


def _in_full(setting: Any) -> Any:
    """Rounded, two settings might become one."""
    return Decimal(repr(setting)) if isinstance(setting, float) else setting

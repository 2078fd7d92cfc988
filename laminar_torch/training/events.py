"""TensorBoard's event files. None is held open, so a process may keep those of a thousand runs."""

import os
import time
from collections.abc import Iterable
from pathlib import Path

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter


class EventFile:
    def __init__(self, folder: Path, first_step: int = 0) -> None:
        """It hides what a killed run logged in that folder from `first_step` on."""
        folder.mkdir(parents=True, exist_ok=True)
        self.path = folder / f"events.out.tfevents.{time.time():.6f}.{os.getpid()}"
        start = Event(step=first_step, session_log=SessionLog(status=SessionLog.START))
        # TensorBoard's Python loader passes over the first start that it meets.
        self._append([Event(file_version="brain.Event:2"), start, start])

    def write(self, step: int, summaries: Iterable[Summary]) -> None:
        self._append([Event(step=step, summary=each) for each in summaries])

    def _append(self, events: list[Event]) -> None:
        with self.path.open("ab") as file:
            for event in events:
                event.wall_time = time.time()
                RecordWriter(file).write(event.SerializeToString())

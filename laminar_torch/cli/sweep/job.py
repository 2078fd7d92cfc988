"""The program of one job. It goes on from the checkpoint in its folder, if there is one."""

import json
import os
import signal
import sys
from pathlib import Path

from filelock import FileLock

from laminar_torch.cli.console import errors_as_one_line, logging_to_console
from laminar_torch.cli.sweep.folders import MEASURES
from laminar_torch.system.files import write_text
from laminar_torch.system.processes import receive_work


def main() -> None:
    # A shell starts its background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    work = receive_work(lambda: os.kill(os.getpid(), signal.SIGINT))
    command, config, given, sys.argv[0] = work
    folder = Path(config["out"])
    asked = config.get("experiment")
    # The same job of a sweep that was killed may still be saving.
    with FileLock(folder / ".job.lock"), logging_to_console(), errors_as_one_line():
        if (folder / "last.ckpt").exists():
            config |= {"resume": str(folder / "last.ckpt"), "init": None}
            given = [key for key in given if key in command.incidental]
        measures = command.run(config, given)
        if measures is not None:
            text = json.dumps({"experiment": asked, "measures": measures}, indent=1)
            write_text(folder / MEASURES, text + "\n")


if __name__ == "__main__":
    main()

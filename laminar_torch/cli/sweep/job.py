"""The program of one job. It goes on from the checkpoint in its folder, if there is one."""

import json
import os
import signal
import sys
from pathlib import Path

from laminar_torch.cli.console import errors_as_one_line, logging_to_console
from laminar_torch.cli.sweep.folders import MEASURES
from laminar_torch.system.files import write_text
from laminar_torch.system.locks import locked
from laminar_torch.system.processes import receive_work


def main() -> None:
    command, config, given, sys.argv[0] = receive_work(lambda: os.kill(os.getpid(), signal.SIGTERM))
    folder = Path(config["out"])
    asked = config.get("experiment")
    # The same job of a sweep that was killed may still be saving.
    with logging_to_console(), errors_as_one_line(), locked(folder / ".job.lock", wait=True):
        if (folder / "last.ckpt").exists():
            config |= {"resume": str(folder / "last.ckpt"), "init": None}
            given = [key for key in given if key.partition(".")[0] in command.incidental]
        measures = command.run(config, given)
        if measures is not None:
            text = json.dumps({"experiment": asked, "measures": measures}, indent=1)
            write_text(folder / MEASURES, text + "\n")


if __name__ == "__main__":
    main()

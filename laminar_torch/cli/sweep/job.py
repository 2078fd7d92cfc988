"""The program of a job, or of several together. Each goes on from the checkpoint in its folder."""

import os
import resource
import signal
import sys
from contextlib import ExitStack

from laminar_torch.cli.console import errors_as_one_line, logging_to_console
from laminar_torch.system.locks import locked
from laminar_torch.system.processes import receive_work


def main() -> None:
    command, pack, sys.argv[0] = receive_work(lambda: os.kill(os.getpid(), signal.SIGTERM))
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)  # each member holds two locks
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(soft + 2 * len(pack.jobs), hard % 2**63), hard))
    with logging_to_console(), errors_as_one_line(), ExitStack() as held:
        # The same jobs of a sweep that was killed may still be saving.
        for folder in sorted(job.folder for job in pack.jobs):
            held.enter_context(locked(folder / ".job.lock", wait=True))
        if len(pack.jobs) > 1:
            command.together(pack)
        else:
            (job,) = pack.jobs
            job.end(command.run(*job.request(command.incidental)))


if __name__ == "__main__":
    main()

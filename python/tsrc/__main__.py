"""The `tsrc` command."""

import os
import signal
import sys
import sysconfig

from . import _native


def main() -> int:
    # Python's own handler would wait for the command to end.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # A Slurm script repeats the command, and this file cannot be run by its path.
    installed = os.path.join(sysconfig.get_path("scripts"), "tsrc")
    program = installed if __name__ == "__main__" else os.path.abspath(sys.argv[0])
    return _native.command_line([program, *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())

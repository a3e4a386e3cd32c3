"""The `brainseg` command. Exit status: 0 done, 2 input refused, 1 anything else."""

import argparse
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from brainseg.cli import (
    batch,
    bids,
    change,
    evaluating,
    export,
    finetune,
    groups,
    library,
    norms,
    segmenting,
    stats,
    train,
)
from brainseg.errors import InputError, describe_failure
from brainseg.version import __version__
from brainseg.workers.process import tune_process


class _Parser(argparse.ArgumentParser):
    def __init__(self, **kwargs: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **kwargs)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="brainseg",
        description="Measures ageing and diseased brains. Research software, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"brainseg {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    segmenting.add_commands(commands)
    change.add_command(commands)
    batch.add_command(commands)
    bids.add_command(commands)
    groups.add_command(commands)
    norms.add_command(commands)
    stats.add_command(commands)
    export.add_command(commands)
    evaluating.add_commands(commands)
    library.add_command(commands)
    finetune.add_command(commands)
    train.add_command(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    try:
        arguments = build_parser().parse_args(argv)
        arguments.execute(arguments)
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("BRAINSEG_DEBUG"):
            raise
        print(f"brainseg: {describe_failure(error)}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def run() -> NoReturn:
    """Run `main` as a process of its own."""
    # Being told to stop should clean up just as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    tune_process()
    status = main()
    gc.freeze()  # spares the interpreter a last sweep
    sys.exit(status)

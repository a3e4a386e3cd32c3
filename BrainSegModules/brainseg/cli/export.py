"""`brainseg export`. See Docs/freesurfer.md."""

import argparse
from pathlib import Path
from typing import Any

from brainseg.cli.batch import end_on_failures, showing_warnings
from brainseg.cli.segmenting import add_output
from brainseg.cli.terminal import printable, show_bar, show_progress


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "export", help="Writes a result, or all those of a batch, in another tool's formats."
    )
    parser.add_argument(
        "result", type=Path, metavar="RESULT", help="a result's folder, or a folder above several"
    )
    parser.add_argument(
        "--as", dest="format", required=True, choices=("freesurfer",), help="whose formats"
    )
    add_output(parser, "the subjects folder, in which each subject gets a folder")
    parser.add_argument("--subject", metavar="NAME", help="for one result; by default its folder's")
    parser.set_defaults(execute=_export)


def _export(arguments: argparse.Namespace) -> None:
    from brainseg.studies.freesurfer.export import Export

    export = Export(arguments.result, arguments.output, arguments.subject)
    count = len(export.subjects)
    with showing_warnings(export.warnings):
        failures = export.run(show_bar if count > 1 else show_progress)
    if count > 1:
        print(f"{count - len(failures)} of {count} subjects are in {arguments.output}")
    else:
        print(f"The subject: {printable(str(arguments.output / export.subjects[0].name))}")
    end_on_failures(failures, count)

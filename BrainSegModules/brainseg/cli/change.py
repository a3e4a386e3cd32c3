"""`brainseg change`. See Docs/change.md."""

import argparse
from typing import Any

from brainseg.api import change
from brainseg.cli.segmenting import add_option, add_output
from brainseg.cli.terminal import printable, show_progress, show_warnings
from brainseg.segmenters.declaration import DEVICE
from brainseg.storage.atomic import check_writable
from brainseg.studies.change.regions import BRAIN
from brainseg.studies.change.result import REPORT
from brainseg.tables.writing import terminal_text

_HIPPOCAMPI = (47, 48)


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "change", help="Measures how each structure changes between T1 scans of one person."
    )
    parser.add_argument("scans", nargs="+", metavar="SCAN", help="two or more, the earliest first")
    parser.add_argument(
        "--ages", nargs="+", type=float, metavar="A", help="in years, at each scan, for the rates"
    )
    add_output(parser, "the folder for the results")
    add_option(parser, DEVICE)
    parser.set_defaults(execute=_change)


def _change(arguments: argparse.Namespace) -> None:
    from brainseg.studies.change.files import save_change

    check_writable(arguments.output)
    found = change(arguments.scans, arguments.ages, device=arguments.device, progress=show_progress)
    notices = save_change(found, arguments.output)
    main = [row for row in found.rows if row["label"] >= BRAIN or row["label"] in _HIPPOCAMPI]
    print(terminal_text(main))
    show_warnings(found.warnings + notices)
    print(f"Check the report: {printable(str(arguments.output / REPORT))}")

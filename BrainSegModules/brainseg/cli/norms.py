"""`brainseg norms`. See Docs/norms.md."""

import argparse
from typing import Any

from brainseg.cli.groups import add_cohort
from brainseg.cli.segmenting import add_output
from brainseg.cli.terminal import show_warnings


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "norms", help="Fits the whole brain's normal ranges to the controls of a cohort."
    )
    add_cohort(parser)
    add_output(parser)
    parser.set_defaults(execute=_norms)


def _norms(arguments: argparse.Namespace) -> None:
    from brainseg.studies.norms.cohort_norms import fit_cohort_norms

    fit = fit_cohort_norms(arguments.cohort, arguments.table, arguments.where, arguments.output)
    youngest, oldest = fit.norms.ages
    print(f"Fitted to {fit.controls} controls, for ages {youngest:g} to {oldest:g}.")
    show_warnings(fit.warnings)
    print(f"The ranges, for --norms, and everyone's centiles are in {arguments.output}")

"""Makes what a batch says fit to share: its table and its gallery name files, and no folders."""

from pathlib import Path

from brainseg.storage.privacy import without_paths
from brainseg.studies.batch.outcome import VisitOutcome


def remove_private_paths(outcomes: list[VisitOutcome], paths: list[Path]) -> None:
    """Take the paths out of each visit's problems and warnings. `paths` are the whole batch's."""
    for outcome in outcomes:
        scans = list(outcome.visit.scans.values())
        tables = [value for value in outcome.visit.options.values() if isinstance(value, Path)]
        named = [*paths, *tables, *(outcome.folder / name for name in outcome.scans)]
        for name, problem in outcome.problems.items():
            outcome.problems[name] = without_paths(problem, named, scans=scans)
        # Results of the first release have paths in their warnings.
        for result in outcome.results.values():
            texts = result.run["warnings"]
            texts[:] = [without_paths(text, named, scans=scans) for text in texts]

"""What a panel adds if its segmenter takes a library: the button that fetches the public one."""

from functools import partial
from typing import Any

import slicer

from brainseg.libraries import public
from BrainSegLib.engine.Run import Run
from BrainSegLib.engine.Worker import Worker
from BrainSegLib.panels.SegmenterPanel import SegmenterPanel
from BrainSegLib.setup.Dependencies import packagesFor
from BrainSegLib.Translation import tr as _


class LibraryPanel(SegmenterPanel):
    """A segmenter's panel that can fetch the public library."""

    def setup(self) -> None:
        super().setup()
        self.view.fetch.clicked.connect(self._onFetch)

    def _onFetch(self, *_args: Any) -> None:
        question = _(
            "{terms}\n\nAccept these terms, download about 50 MB, and build the library in "
            "{folder}? That takes about ten minutes."
        ).format(terms=public.TERMS, folder=public.default_folder())
        if slicer.util.confirmOkCancelDisplay(question):
            start = partial(_startFetching, self._device())
            self._begin(start, self._onFetched, packagesFor(self.segmenterName))

    def _onFetched(self, warnings: list[str]) -> str:
        self.view.setOption("library", str(public.default_folder()))
        return " ".join([_("The library is ready."), *warnings])


def _startFetching(device: str) -> Run[list[str]]:
    with Worker() as worker:
        worker.start("fetch", library=public.default_folder(), device=device)
    return Run(worker, lambda reply: list(reply["warnings"]))

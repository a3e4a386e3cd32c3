"""What a panel adds if its segmenter takes a library: the button that fetches the public one."""

from __future__ import annotations

from typing import Any

import slicer

from brainseg.libraries import public
from BrainSegLib.Dependencies import ensureDependencies
from BrainSegLib.Logic import POLL_SECONDS
from BrainSegLib.Panel import SegmenterPanel
from BrainSegLib.PanelView import repeatingTimer
from BrainSegLib.ResultNodes import ResultNodes
from BrainSegLib.Worker import Worker


class LibraryPanel(SegmenterPanel):
    def setup(self) -> None:
        self._fetch: Worker | None = None
        super().setup()
        self._fetchTimer = repeatingTimer(POLL_SECONDS, self._pollFetch)
        self.view.fetch.clicked.connect(self._onFetch)

    def _isBusy(self) -> bool:
        return super()._isBusy() or self._fetch is not None

    def _showResult(self, nodes: ResultNodes | None) -> None:
        super()._showResult(nodes)
        self.view.fetch.setEnabled(not self._isBusy())

    def _onFetch(self, *_: Any) -> None:
        question = (
            f"{public.TERMS}\n\nAccept these terms, download about 50 MB, and build the library "
            f"in {public.default_folder()}? That takes about ten minutes."
        )
        try:
            packages = (*self.segmenter.packages, "nibabel")
            if not (slicer.util.confirmOkCancelDisplay(question) and ensureDependencies(packages)):
                return
            self._fetch = Worker()
            self._fetch.start({"library": str(public.default_folder())})
        except Exception as error:
            self._fail(error)
            return
        self.view.showStatus("")
        self.view.showProgress(self._fetch.stage)
        self._fetchTimer.start()
        self._show()

    def _pollFetch(self) -> None:
        if self._fetch is None:
            return
        try:
            said = self._fetch.poll()
        except Exception as error:
            self._fail(error)
            return
        if said is None:
            self.view.showProgress(self._fetch.stage, self._fetch.done)
            return
        library = next(one for one in self.view.fields if one.option.name == "library")
        library.setValue(str(public.default_folder()))
        self._stop(" ".join(["The library is ready.", *said["warnings"]]))

    def _stop(self, status: str) -> None:
        self._fetchTimer.stop()
        if self._fetch:
            self._fetch.close()
        self._fetch = None
        super()._stop(status)

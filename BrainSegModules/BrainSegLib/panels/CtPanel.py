"""What the CT panel adds: it shows the scan in a brain window."""

from typing import Any

from BrainSegLib.panels.SegmenterPanel import SegmenterPanel
from BrainSegLib.scene.NodeContent import showBrainWindow


class CtPanel(SegmenterPanel):
    """A segmenter's panel that sets the display for CT."""

    def _onApply(self, *_args: Any) -> None:
        if self._settings and (scan := self._settings.reference("ct")):
            showBrainWindow(scan)
        super()._onApply()

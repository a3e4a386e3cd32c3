"""The parts that all panels are made of.

PythonQt and PySide agree only on setters, `property`, `setProperty` and `signal.connect`, so
nothing else is used: see Docs/architecture.md.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import ctk
import qt
import slicer

from BrainSegLib.panels.Wording import inPanelWords
from BrainSegLib.Translation import declared
from BrainSegLib.Translation import tr as _


class Activity:
    """A row of buttons that ends in Cancel, with a progress bar and a status line below."""

    def __init__(self, layout: Any, *buttons: Any) -> None:
        self.cancel = button("cancel", _("Cancel"))
        self._progress, self._status = named(qt.QProgressBar(), "progress"), label("status")
        for widget in (row(*buttons, self.cancel), self._progress, self._status):
            layout.addWidget(widget)
        self.showProgress(None)
        self.showStatus("")

    def showProgress(self, stage: str | None, done: float = 0) -> None:
        self._progress.setVisible(stage is not None)
        self._progress.setValue(round(100 * done))
        self._progress.setFormat(f"{declared(stage or '')} (%p%)")
        self.cancel.setEnabled(stage is not None)

    def showStatus(self, text: str) -> None:
        showMessages(self._status, [text])


class FormMemory:
    """Keeps a form in Slicer's settings. Each keyword is the property that holds those values."""

    def __init__(self, panel: str, **widgets: Sequence[Any]) -> None:
        self._entries = [
            (widget, name, f"{panel}/{widget.property('objectName')}")
            for name, group in widgets.items()
            for widget in group
        ]
        for entry in self._entries:
            recall(*entry)

    def remember(self) -> None:
        for entry in self._entries:
            remember(*entry)


def named(widget: Any, name: str, tip: str = "") -> Any:
    widget.setObjectName(name)
    widget.setToolTip(tip)
    return widget


def label(name: str, text: str = "") -> Any:
    widget = named(qt.QLabel(text), name)
    widget.setTextFormat(qt.Qt.PlainText)
    widget.setWordWrap(True)
    widget.setMinimumWidth(1)  # or a long path would widen the whole panel
    return widget


def warningLabel(name: str) -> Any:
    widget = label(name)
    widget.setStyleSheet("background: #ffe9a8; color: black; padding: 6px;")
    return widget


def showText(widget: Any, text: str) -> None:
    widget.setText(text)
    widget.setVisible(bool(text))


def showMessages(widget: Any, messages: Sequence[str]) -> None:
    """Show what the engine says in a label, which is hidden if that is nothing."""
    showText(widget, inPanelWords("\n\n".join(messages)))


def comboBox(name: str, tip: str = "") -> Any:
    """Return a list to choose from, whose width does not follow its longest entry."""
    widget = named(qt.QComboBox(), name, tip)
    widget.setProperty("sizeAdjustPolicy", "AdjustToMinimumContentsLengthWithIcon")
    return widget


def textField(name: str, ifEmpty: str, tip: str) -> Any:
    widget = named(qt.QLineEdit(), name, tip)
    widget.setPlaceholderText(ifEmpty)
    return widget


def button(name: str, text: str, tip: str = "", *, checkable: bool = False) -> Any:
    widget = named(qt.QPushButton(text), name, tip)
    widget.setCheckable(checkable)
    return widget


def giveKey(widget: Any, key: str) -> None:
    """It presses the button whenever that is on the screen, unless text is being typed."""
    widget.setText(f"{widget.property('text')} ({key})")
    setKey(widget, key)


def setKey(widget: Any, key: str) -> None:
    widget.setShortcut(qt.QKeySequence(key))


def row(*widgets: Any) -> Any:
    holder = qt.QWidget()
    layout = qt.QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def section(layout: Any, title: str, name: str, *, collapsed: bool = False) -> Any:
    widget = named(ctk.ctkCollapsibleButton(), name)
    widget.setText(title)
    widget.setProperty("collapsed", collapsed)
    layout.addWidget(widget)
    return widget


def fileField(name: str, tip: str) -> Any:
    widget = named(ctk.ctkPathLineEdit(), name, tip)
    widget.setProperty("sizeAdjustPolicy", "AdjustToMinimumContentsLength")
    return widget


def folderField(name: str, tip: str) -> Any:
    widget = fileField(name, tip)
    widget.setProperty("filters", "Dirs")
    return widget


def pathIn(field: Any) -> Path | None:
    text = field.property("currentPath").strip()
    return Path(text).expanduser() if text else None


def nodeSelector(name: str, nodeTypes: list[str]) -> Any:
    selector = named(slicer.qMRMLNodeComboBox(), name)
    selector.setProperty("nodeTypes", nodeTypes)
    selector.setProperty("noneEnabled", True)
    for feature in ("showChildNodeTypes", "addEnabled", "removeEnabled", "selectNodeUponCreation"):
        selector.setProperty(feature, False)
    selector.setMRMLScene(slicer.mrmlScene)
    return selector


def remember(widget: Any, name: str, key: str) -> None:
    """Keeps a property's value in Slicer's settings, which outlast the scene."""
    qt.QSettings().setValue(f"BrainSeg/{key}", widget.property(name))


def recall(widget: Any, name: str, key: str) -> None:
    if (value := qt.QSettings().value(f"BrainSeg/{key}")) is not None:
        widget.setProperty(name, value)


def repeatingTimer(seconds: float, callback: Callable[[], None]) -> Any:
    timer = qt.QTimer()
    timer.setInterval(round(1000 * seconds))
    timer.timeout.connect(callback)
    return timer


@contextmanager
def waitCursor() -> Iterator[None]:
    qt.QApplication.setOverrideCursor(qt.QCursor(qt.Qt.WaitCursor))
    try:
        yield
    finally:
        qt.QApplication.restoreOverrideCursor()


def chooseFolder(title: str) -> Path | None:
    chosen = qt.QFileDialog.getExistingDirectory(None, title)
    return Path(chosen) if chosen else None


def showError(text: str) -> None:
    # Messages quote node names, which Qt would otherwise take for markup.
    slicer.util.errorDisplay(inPanelWords(text), windowTitle="BrainSeg", textFormat=qt.Qt.PlainText)


def openDocument(path: Path) -> bool:
    return bool(qt.QDesktopServices.openUrl(qt.QUrl.fromLocalFile(str(path))))


def icon(path: Path) -> Any:
    return qt.QIcon(str(path))

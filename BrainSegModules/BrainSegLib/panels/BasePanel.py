"""What every panel does: it follows the scene, and runs one piece of work at a time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import slicer
import vtk
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleWidget

from BrainSegLib.engine.Run import POLL_SECONDS, Run
from BrainSegLib.Logic import BrainSegLogic
from BrainSegLib.panels import Widgets
from BrainSegLib.panels.Settings import Settings
from BrainSegLib.setup.Installing import ensurePackages
from BrainSegLib.Translation import tr as _

Made = TypeVar("Made")


class BasePanel(ScriptedLoadableModuleWidget):
    isSetUp = False
    _isEntered = False

    def setup(self) -> None:
        super().setup()
        self.logic = BrainSegLogic()
        self._work: tuple[Run[Any], Callable[[Any], str]] | None = None
        self._settings: Settings | None = None
        self._showing, self._installing, self._removals = False, False, 0
        self._observers = slicer.util.VTKObservationMixin()
        self._timer = Widgets.repeatingTimer(POLL_SECONDS, self._poll)
        self._activity = self._build()
        self._activity.cancel.clicked.connect(self._onCancel)

        scene = slicer.mrmlScene
        for event, callback in (
            (scene.StartCloseEvent, self._onSceneClosing),
            (scene.StartImportEvent, self._detach),
            (scene.EndCloseEvent, self._attach),
            (scene.EndImportEvent, self._attach),
            (scene.NodeAboutToBeRemovedEvent, self._onRemoving),
            (scene.NodeRemovedEvent, self._onRemoved),
        ):
            self._observers.addObserver(scene, event, callback)
        # After the Segment Editor, which then goes back to the nodes that it showed before.
        self._observers.addObserver(scene, scene.EndBatchProcessEvent, self._show, priority=-1.0)
        self._attach()
        self.isSetUp = True

    def enter(self) -> None:
        self._isEntered = True
        self._show()

    def exit(self) -> None:
        self._isEntered = False

    def cleanup(self) -> None:
        self._stop("")
        self._observers.removeObservers()

    def _build(self) -> Widgets.Activity:
        """Makes the widgets, and connects them."""
        raise NotImplementedError

    def _update(self, settings: Settings) -> None:
        """Makes the widgets show the scene."""
        raise NotImplementedError

    def _attach(self, *_args: Any) -> None:
        self._detach()
        self._settings = Settings(slicer.mrmlScene, self.moduleName)
        self._observers.addObserver(self._settings.node, vtk.vtkCommand.ModifiedEvent, self._show)
        self._show()

    def _detach(self, *_args: Any) -> None:
        """While a scene closes or loads, the selectors change without the user's doing."""
        if self._settings:
            self._observers.removeObserver(
                self._settings.node, vtk.vtkCommand.ModifiedEvent, self._show
            )
        self._settings = None

    def _onSceneClosing(self, *_args: Any) -> None:
        self._stop("")
        self._detach()

    def _onRemoving(self, *_args: Any) -> None:
        """A selector that loses its node jumps to a neighbour, which the user never chose."""
        self._removals += 1

    def _onRemoved(self, *_args: Any) -> None:
        self._removals -= 1
        self._show()

    def _settingsToChange(self) -> Settings | None:
        """None while widgets change without the user's doing."""
        return None if self._showing or self._removals else self._settings

    def _show(self, *_args: Any) -> None:
        if self._settings is None or self._showing:
            return
        self._showing = True
        try:
            self._update(self._settings)
        finally:
            self._showing = False

    def _isBusy(self) -> bool:
        return self._installing or self._work is not None

    def _hasPackages(self, packages: Sequence[str]) -> bool:
        # Slicer 5.10 lets clicks in while pip runs.
        self._installing = True
        self._show()
        try:
            return ensurePackages(packages)
        finally:
            self._installing = False
            self._show()

    def _begin(
        self,
        start: Callable[[], Run[Made]],
        finish: Callable[[Made], str],
        packages: Sequence[str],
    ) -> None:
        """Start work once its packages are there. `finish` returns the status line."""
        with self._reporting():
            if self._settings and not self._isBusy() and self._hasPackages(packages):
                self._work = start(), finish
                self._activity.showStatus("")
                self._activity.showProgress(_("Starting"))
                self._timer.start()
                self._show()

    def _poll(self) -> None:
        if self._work is None or self._settings is None:
            return
        run, finish = self._work
        with self._reporting():
            try:
                made = run.poll()
            except Exception:
                self._stop("")  # the dialog runs the event loop, so the timer must stop first
                raise
            if made is None:
                self._activity.showProgress(run.stage, run.done)
            else:
                self._stop("")
                self._activity.showStatus(" ".join([finish(made), *run.notices]))
                self._show()

    def _onCancel(self, *_args: Any) -> None:
        self._stop(_("Saved.") if self._work and self._work[0].saves else _("Cancelled."))

    def _stop(self, status: str) -> None:
        self._timer.stop()
        work, self._work = self._work, None
        self._activity.showProgress(None)
        self._activity.showStatus(status)
        if work:
            with self._reporting():
                work[0].cancel()
        self._show()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._activity.showStatus(str(error))
            self._show()
            Widgets.showError(str(error))

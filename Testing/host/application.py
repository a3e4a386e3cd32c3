"""qSlicerApplication and the base classes of slicer/ScriptedLoadableModule.py."""

import types
import unittest

import vtk
from PySide6 import QtCore, QtWidgets


class Application(QtWidgets.QApplication):
    startupCompleted = QtCore.Signal()
    applicationName = "Slicer"
    temporaryPath = None

    def testingEnabled(self):
        return False

    def topLevelWidgets(self):
        return [types.SimpleNamespace(objectName="qSlicerMainWindow")]

    def layoutManager(self):
        return types.SimpleNamespace(
            resetThreeDViews=lambda: None, mrmlSliceLogics=vtk.vtkCollection
        )


class ScriptedLoadableModule:
    def __init__(self, parent):
        self.parent, self.moduleName = parent, type(self).__name__


class ScriptedLoadableModuleWidget:
    def __init__(self, parent):
        self.parent, self.layout = parent, parent.layout()
        self.moduleName = type(self).__name__.removesuffix("Widget")

    def setup(self):
        pass


class ScriptedLoadableModuleTest(unittest.TestCase):
    def delayDisplay(self, message):
        print(message)

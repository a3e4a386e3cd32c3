"""qSlicerApplication, its modules, and the base classes of slicer/ScriptedLoadableModule.py."""

import importlib
import types
import unittest
from typing import ClassVar

import vtk
from PySide6 import QtCore, QtWidgets

from host.window import Window


class ModuleManager:
    """Also the main window's module selector. A panel is built when it is first asked for."""

    def __init__(self):
        self.windows, self.selected = {}, None

    def module(self, name):
        return types.SimpleNamespace(name=name, widgetRepresentation=lambda: self.window(name))

    def window(self, name):
        if name not in self.windows:
            self.windows[name] = Window(name)
        return self.windows[name]

    def selectModule(self, name):
        if self.selected in self.windows:
            self.windows[self.selected].leave()
        self.selected = name
        if name.startswith("BrainSeg"):
            self.window(name).enter()

    def unloadModules(self):
        while self.windows:
            self.windows.popitem()[1].unload()
        self.selected = None


class Application(QtWidgets.QApplication):
    startupCompleted = QtCore.Signal()
    applicationName = "Slicer"
    temporaryPath = None
    _modules = ModuleManager()

    def testingEnabled(self):
        return False

    def moduleManager(self):
        return self._modules

    def topLevelWidgets(self):
        return [
            types.SimpleNamespace(objectName="qSlicerMainWindow", moduleSelector=self.moduleManager)
        ]

    def layoutManager(self):
        return types.SimpleNamespace(
            resetThreeDViews=lambda: None, mrmlSliceLogics=vtk.vtkCollection
        )


class SampleDataLogic:
    sources: ClassVar = {}

    @classmethod
    def registerCustomSampleDataSource(
        cls, *, category, sampleName, uris, fileNames, nodeNames, thumbnailFileName, checksums
    ):
        cls.sources[category, sampleName] = uris, thumbnailFileName, checksums


class ScriptedLoadableModule:
    def __init__(self, parent):
        self.parent, self.moduleName = parent, type(self).__name__
        parent.acknowledgementText = "This work is supported by NA-MIC."

    def runTest(self):
        getattr(importlib.import_module(self.__module__), f"{self.moduleName}Test")().runTest()


class ScriptedLoadableModuleWidget:
    def __init__(self, parent):
        self.parent, self.layout = parent, parent.layout()
        self.moduleName = type(self).__name__.removesuffix("Widget")

    def setup(self):
        pass


class ScriptedLoadableModuleTest(unittest.TestCase):
    def delayDisplay(self, message):
        print(message)

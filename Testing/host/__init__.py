"""Stands in for the parts of the Slicer application that slicer-core lacks, under PySide6.

The scene, its nodes and `slicer.util` are the real ones. Each stand-in offers only names that
Slicer's source gives the real class.
"""

import os
import sys
import types

import slicer


def install():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6 import QtCore, QtGui, QtWidgets

    from host import application, widgets, window

    def module(name, *sources, **members):
        sys.modules[name] = made = types.ModuleType(name)
        made.__getattr__ = lambda key: getattr(
            next((source for source in sources if hasattr(source, key)), object), key
        )
        vars(made).update(members)
        return made

    module("qt", QtCore, QtGui, QtWidgets)
    module(
        "ctk",
        ctkCollapsibleButton=widgets.CollapsibleButton,
        ctkPathLineEdit=widgets.PathLineEdit,
        ctkMessageBox=widgets.MessageBox,
    )
    slicer.ScriptedLoadableModule = module("slicer.ScriptedLoadableModule", application)
    module("SampleData", SampleDataLogic=application.SampleDataLogic)
    slicer.app = application.Application([])
    terminologies = slicer.vtkSlicerTerminologiesModuleLogic()
    slicer.modules = types.SimpleNamespace(
        terminologies=types.SimpleNamespace(logic=lambda: terminologies)
    )
    slicer.qSlicerScriptedLoadableModuleWidget = window.Window
    slicer.qMRMLNodeComboBox = widgets.NodeComboBox
    slicer.qMRMLTableView = widgets.TableView
    slicer.qMRMLSegmentEditorWidget = widgets.SegmentEditorWidget

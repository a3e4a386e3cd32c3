"""Draws the pictures of Colin27 in Docs/images: a panel beside Slicer's views, and the views alone.

The panel is the real one, in the test host, and it alone moves the views. They are drawn off screen
by slicer-core's own slice logic and displayable managers, which needs EGL and Mesa. Name a folder
with saved results of Colin27, `wholebrain` and `ventricles`, to spare the runs.
"""

import os
import sys
import tempfile
from pathlib import Path

import slicer
import vtk
from PIL import Image
from vtk.util import numpy_support

import brainseg
import host
from BrainSegLib import BrainSegLogic
from support import scenes
from support.data import DATA, REPOSITORY

COLIN = DATA / "templates/colin27_head.nii.gz"
IMAGES = REPOSITORY / "Docs/images"
VIEW_PIXELS, GAP_PIXELS = 360, 4
FIELD_OF_VIEW_MM = 235
SLICES = {"Red": "Axial", "Green": "Coronal", "Yellow": "Sagittal"}
HIPPOCAMPUS = "Right hippocampus"


class Views:
    """Slicer's four-up layout."""

    def __init__(self, scene):
        self._slices = []  # first, since they must be destroyed before the application's logic
        self._application = slicer.vtkMRMLApplicationLogic()
        self._colours = slicer.vtkMRMLColorLogic()
        self._application.SetMRMLScene(scene)
        self._colours.SetMRMLScene(scene)
        self._slices = [self._slice_logic(scene, *view) for view in SLICES.items()]
        self._view_3d = scene.AddNewNodeByClass("vtkMRMLViewNode")

    def slices(self):
        return [self._slice(logic) for logic in self._slices]

    def four_up(self, distance_mm):
        red, green, yellow = self.slices()
        return tiled([red, self._surfaces(distance_mm), green, yellow], 2)

    def _slice_logic(self, scene, name, orientation):
        logic = slicer.vtkMRMLSliceLogic()
        logic.SetMRMLApplicationLogic(self._application)
        logic.SetMRMLScene(scene)
        node = logic.AddSliceNode(name)
        node.SetOrientation(orientation)
        logic.ResizeSliceNode(VIEW_PIXELS, VIEW_PIXELS)
        node.SetFieldOfView(FIELD_OF_VIEW_MM, FIELD_OF_VIEW_MM, 1)
        return logic

    def _slice(self, logic):
        mapper, actor = vtk.vtkImageMapper(), vtk.vtkActor2D()
        mapper.SetInputConnection(logic.GetImageDataConnection())
        mapper.SetColorWindow(255)
        mapper.SetColorLevel(127.5)
        actor.SetMapper(mapper)
        renderer = vtk.vtkRenderer()
        renderer.AddViewProp(actor)
        managers = (
            slicer.vtkMRMLSegmentationsDisplayableManager2D(),
            slicer.vtkMRMLModelSliceDisplayableManager(),
        )
        return self._rendered(renderer, logic.GetSliceNode(), managers)

    def _surfaces(self, distance_mm):
        """From the left and a little above, as a user would turn it."""
        renderer = vtk.vtkRenderer()
        renderer.GradientBackgroundOn()
        renderer.SetBackground(self._view_3d.GetBackgroundColor())
        renderer.SetBackground2(self._view_3d.GetBackgroundColor2())
        camera = renderer.GetActiveCamera()
        camera.SetFocalPoint(0, -18, 5)
        camera.SetPosition(-0.9 * distance_mm, 0.3 * distance_mm, 0.3 * distance_mm)
        camera.SetViewUp(0, 0, 1)
        camera.SetClippingRange(50, 700)
        manager = slicer.vtkMRMLSegmentationsDisplayableManager3D()
        return self._rendered(renderer, self._view_3d, [manager])

    def _rendered(self, renderer, node, managers):
        """Draws a view node off screen, with what displayable managers add to the renderer."""
        window = vtk.vtkRenderWindow()
        window.SetOffScreenRendering(True)
        window.SetSize(VIEW_PIXELS, VIEW_PIXELS)
        window.AddRenderer(renderer)
        interactor = vtk.vtkGenericRenderWindowInteractor()
        interactor.SetRenderWindow(window)
        group = slicer.vtkMRMLDisplayableManagerGroup()
        group.SetRenderer(renderer)
        for manager in managers:
            manager.SetMRMLApplicationLogic(self._application)
            group.AddDisplayableManager(manager)
        group.SetMRMLDisplayableNode(node)
        window.Render()
        grabber = vtk.vtkWindowToImageFilter()
        grabber.SetInput(window)
        grabber.ReadFrontBufferOff()
        grabber.Update()
        pixels = numpy_support.vtk_to_numpy(grabber.GetOutput().GetPointData().GetScalars())
        return Image.fromarray(pixels.reshape(VIEW_PIXELS, VIEW_PIXELS, 3)[::-1].copy())


def tiled(views, columns):
    step = VIEW_PIXELS + GAP_PIXELS
    size = columns * step - GAP_PIXELS, len(views) // columns * step - GAP_PIXELS
    picture = Image.new("RGB", size, "white")
    for place, view in enumerate(views):
        picture.paste(view, (place % columns * step, place // columns * step))
    return picture


def beside_panel(window, views, folder):
    window.resize(window.width(), views.height)
    scenes.settle()
    window.grab().save(str(folder / "panel.png"))
    picture = Image.new("RGB", (window.width() + GAP_PIXELS + views.width, views.height), "white")
    with Image.open(folder / "panel.png") as panel:
        picture.paste(panel)  # its lower part is cut off, as in Slicer's scroll area
    picture.paste(views, (window.width() + GAP_PIXELS, 0))
    return picture


def apply(module, segmenter, folder, saved):
    """Presses Apply in a panel, and returns its window."""
    result = (
        brainseg.open_result(Path(saved, segmenter))
        if saved
        else brainseg.segment(segmenter, t1=COLIN)
    )
    slicer.app.moduleManager().selectModule(module)
    window = slicer.app.moduleManager().window(module)
    (replay := folder / segmenter).mkdir()
    window.panel.logic = BrainSegLogic(workerCommand=scenes.replaying_engine(result, replay))
    window.apply()
    return window


def save(picture, name):
    picture.save(IMAGES / name, quality=70, subsampling=0, optimize=True)


def main(folder, saved=None):
    os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkEGLRenderWindow")
    host.install()
    slicer.mrmlScene = scene = scenes.new_scene(folder)
    views = Views(scene)
    scenes.load_volume(scene, COLIN, "Colin27").CreateDefaultDisplayNodes()

    window = apply("BrainSegVentricles", "ventricles", folder, saved)
    save(beside_panel(window, views.four_up(260), folder), "result.jpg")
    window["spot"].click()
    save(tiled(views.slices(), 3), "spot.jpg")
    window.panel._result().showOnly(None)

    window = apply("BrainSegWholeBrain", "wholebrain", folder, saved)
    window.clickRow(HIPPOCAMPUS)
    save(beside_panel(window, views.four_up(400), folder), "overview.jpg")
    slicer.app.moduleManager().unloadModules()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), *sys.argv[1:])

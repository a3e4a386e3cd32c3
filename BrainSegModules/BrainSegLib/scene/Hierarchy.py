"""Keeps a result's nodes together in the subject hierarchy, in a folder under their scan."""

from typing import Any

from BrainSegLib.scene.ResultNodes import nodesOf, scanOf

# Stored in users' scenes, on the folder. It holds the version of this arrangement.
_FOLDER_ATTRIBUTE, _FORMAT_VERSION = "BrainSeg.Folder", 1


def addFolder(main: Any) -> None:
    """Put all the nodes of a new result into a new folder."""
    tree = main.GetScene().GetSubjectHierarchyNode()
    scan = scanOf(main)
    folder = tree.CreateFolderItem(
        _itemOf(tree, scan) if scan else tree.GetSceneItemID(), main.GetName()
    )
    tree.SetItemAttribute(folder, _FOLDER_ATTRIBUTE, str(_FORMAT_VERSION))
    for node in nodesOf(main):
        tree.CreateItem(folder, node)
        tree.SetItemExpanded(tree.GetItemByDataNode(node), False)  # it may list 135 segments
    # Slicer exports a segmentation as DICOM only from directly under a study.
    if scan and (study := tree.GetItemAncestorAtLevel(_itemOf(tree, scan), "Study")):
        tree.SetItemParent(tree.GetItemByDataNode(main), study)


def addToFolder(main: Any, nodes: list[Any]) -> None:
    """Put further nodes into a result's folder, if it has one."""
    tree = main.GetScene().GetSubjectHierarchyNode()
    if folder := folderOf(main):
        for node in nodes:
            tree.CreateItem(folder, node)


def returnToFolder(main: Any) -> None:
    """Undo the Segment Editor's move of a segmentation, at each stroke, to beside its scan."""
    tree, scan = main.GetScene().GetSubjectHierarchyNode(), scanOf(main)
    if not (scan and (folder := folderOf(main))):
        return
    item, scanItem = _itemOf(tree, main), _itemOf(tree, scan)
    if tree.GetItemParent(item) == tree.GetItemParent(scanItem):
        tree.SetItemParent(item, tree.GetItemAncestorAtLevel(scanItem, "Study") or folder)


def folderOf(main: Any) -> int:
    """Return the item of a result's folder. It is 0 if there is none, as in an older scene."""
    tree = main.GetScene().GetSubjectHierarchyNode()
    items = filter(None, map(tree.GetItemByDataNode, nodesOf(main)))
    parents = map(tree.GetItemParent, items)
    return next((item for item in parents if tree.GetItemAttribute(item, _FOLDER_ATTRIBUTE)), 0)


def removeFolder(scene: Any, folder: int) -> None:
    """Remove a folder, and keep whatever the user has put into it."""
    if folder:
        scene.GetSubjectHierarchyNode().RemoveItem(folder, False, False)


def _itemOf(tree: Any, node: Any) -> int:
    """The application makes an item for each node, and its core alone does not."""
    return int(tree.GetItemByDataNode(node) or tree.CreateItem(tree.GetSceneItemID(), node))

"""What Slicer and its worker process pass through their shared folder. Nothing here is kept.

Slicer writes REQUEST and one .npz a scan. The worker prints JSON lines, and writes LABELS.
"""

REQUEST = "request.json"
LABELS = "labels.npy"
MESSAGE_KEY = "brainseg"

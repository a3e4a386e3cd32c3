"""What Slicer and its worker process pass through their shared folder. Nothing here is kept.

Slicer writes REQUEST and one .npz a scan. The worker prints JSON lines, and writes LABELS.
A whole-brain run adds MAPS and REPORT. A request with a `library` folder fetches that instead.
"""

REQUEST = "request.json"
LABELS = "labels.npy"
MAPS = "maps.npz"
REPORT = "report.pdf"
MESSAGE_KEY = "brainseg"

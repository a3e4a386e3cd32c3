"""What Slicer and its worker process pass through their shared folder. Nothing here is kept.

Slicer writes REQUEST and one .npz for each scan and GIVEN_MAP. The worker prints JSON lines, and
writes LABELS and MAPS, with probabilities in percent. A whole-brain run adds REPORT. A request
with a `library` folder fetches that instead.
"""

REQUEST = "request.json"
GIVEN_MAP = "given-{}.npz"
LABELS = "labels.npy"
MAPS = "maps.npz"
REPORT = "report.pdf"
MESSAGE_KEY = "brainseg"

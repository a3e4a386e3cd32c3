"""The report's type, colours and measures. Lengths are in points."""

from typing import Any
from xml.sax.saxutils import escape

from reportlab import rl_config
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import Paragraph

from brainseg.tables.file_names import readable

# Spelling the pictures out in ASCII would take seconds, and a quarter more room.
rl_config.useA85 = 0

MARGIN = 40
WIDTH, HEIGHT = A4[0] - 2 * MARGIN, A4[1] - 2 * MARGIN
FONT, BOLD = "Helvetica", "Helvetica-Bold"
INK, MUTED, ACCENT, ALERT = (HexColor(rgb) for rgb in ("#1c2430", "#667080", "#1f5f8b", "#c0392b"))
RULE, STRIPE, BAND, AMBER = (HexColor(rgb) for rgb in ("#c9d0d8", "#f4f6f8", "#cfe3f1", "#fff1c2"))

BODY = ParagraphStyle("body", fontName=FONT, fontSize=8.5, leading=11.5, textColor=INK)
NOTE = ParagraphStyle("note", BODY, fontSize=7.5, leading=10, textColor=MUTED, spaceAfter=3)
TITLE = ParagraphStyle("title", BODY, fontName=BOLD, fontSize=20, leading=26)
HEADING = ParagraphStyle(
    "heading", BODY, fontName=BOLD, fontSize=11, textColor=ACCENT, spaceBefore=12, spaceAfter=5
)
HEADING.keepWithNext = True
WARNING = ParagraphStyle(
    "warning", BODY, backColor=AMBER, borderPadding=4, leftIndent=4, spaceBefore=9, spaceAfter=4
)


def printable(text: str) -> str:
    """Spell out the letters that the PDF's built-in, Western fonts lack."""
    return " ".join(readable(text).split()).encode("cp1252", "backslashreplace").decode("cp1252")


def paragraph(text: str, style: Any = BODY) -> Any:
    """Return a paragraph in which users' text is never taken for markup."""
    return Paragraph(escape(printable(text)), style)

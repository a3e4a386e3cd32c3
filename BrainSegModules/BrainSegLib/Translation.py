"""Slicer's translation functions. Its core alone has none, and there all text stays English."""

try:
    from slicer.i18n import tr, translate
except ImportError:

    def tr(text: str) -> str:
        return text

    def translate(context: str, text: str) -> str:
        return text


def declared(text: str) -> str:
    """Translate a title or a help text of the engine, which cannot mark its own."""
    return str(translate("brainseg", text))


__all__ = ["declared", "tr", "translate"]

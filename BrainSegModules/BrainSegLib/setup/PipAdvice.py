"""What to do about a failed installation, by what pip's log says."""

import re
import sys

from BrainSegLib.Translation import tr as _


def aboutAccess(log: str, requirements: list[str], pins: list[str]) -> str | None:
    """Return advice if pip could not reach the packages, or Slicer's folder."""
    proxy = _inConsole('["https_proxy"] = "http://USER:PASSWORD@HOST:PORT"')
    if "CERTIFICATE_VERIFY_FAILED" in log:
        return _(
            "The server's certificate is not trusted, as happens when a proxy inspects traffic. "
            "Get your institution's certificate file, {run}"
        ).format(run=_inConsole('["PIP_CERT"] = "FILE"'))
    if "ProxyError" in log:
        return _(
            "The proxy did not answer, or refused. With its address and your login, {run}"
        ).format(run=proxy)
    if re.search("NewConnectionError|NameResolutionError|TimeoutError|ProtocolError", log):
        behindProxy = _("There is no connection.\n\nBehind a proxy, {run}").format(run=proxy)
        return f"{behindProxy}\n\n{_offline(requirements, pins)}"
    if re.search("Permission denied|Access is denied|Read-only file system", log):
        return _("Slicer's folder is not writable. Install Slicer in a folder of your own.")
    return None


def aboutReleases(log: str, pins: list[str]) -> str:
    """Return which packages conflict, or else pip's last error."""
    if "ResolutionImpossible" not in log:
        errors = re.findall("ERROR: (.*)", log)
        said = _("pip said: {error}").format(error=errors[-1]) if errors else ""
        return said or _("The Python console shows what pip said.")
    needs = re.findall(r"\S+ \S+ depends on .*", log)
    return _(
        "No release for this computer fits {kept}, which BrainSeg never replaces ({conflict}). "
        "Use another release of Slicer, or BrainSeg without Slicer."
    ).format(kept=", ".join(pins), conflict=needs[0].strip() if needs else "ResolutionImpossible")


def _inConsole(change: str) -> str:
    words = _("run this in Slicer's Python console, and try again:")
    return f"{words}\nimport os; os.environ{change}"


def _offline(requirements: list[str], pins: list[str]) -> str:
    held = [pin for pin in pins if pin.startswith(("numpy=", "scipy="))]
    names = " ".join(f'"{requirement}"' for requirement in (*requirements, *held))
    python = "{}.{}".format(*sys.version_info)
    return _(
        "Offline, run this on a connected computer of the same kind:\n{download}\n"
        "Copy the folder here, to a path without spaces. Then {run}"
    ).format(
        download=f"pip download --only-binary :all: --python-version {python} -d wheels {names}",
        run=_inConsole('.update(PIP_NO_INDEX="1", PIP_FIND_LINKS="FOLDER")'),
    )

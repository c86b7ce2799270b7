"""Find out whether windows can open, before Qt or VTK abort the process."""

import os
import subprocess
import sys
from functools import cache

from .checks import import_extra

# Qt ends the process when it can't start, so it is tried in another one first.
_PROBE = """
from qtpy import QtGui, QtWidgets
app = QtWidgets.QApplication(["mne-causal"])
print("has-window", flush=True)
wanted = QtGui.QSurfaceFormat()
wanted.setRenderableType(QtGui.QSurfaceFormat.RenderableType.OpenGL)
wanted.setProfile(QtGui.QSurfaceFormat.OpenGLContextProfile.CoreProfile)
wanted.setVersion(3, 2)
context = QtGui.QOpenGLContext()
context.setFormat(wanted)
if context.create() and context.format().version() >= (3, 2):
    print("has-opengl", flush=True)
"""
_PATIENCE = 60
_SETTINGS = ("DISPLAY", "WAYLAND_", "XAUTH", "QT_", "LIBGL_", "MESA_", "__GLX_")
_VIRTUAL_DISPLAY = (
    "Run it on a desktop, connect with ssh -X, or put xvfb-run before the command "
    "(Debian packages: xvfb xauth). The 2D plots and the reports need no display."
)
_PLUGIN_PACKAGES = (
    "libxkbcommon-x11-0 libdbus-1-3 libxcb-cursor0 libxcb-icccm4 libxcb-image0 "
    "libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xfixes0 "
    "libxcb-xinerama0 libfontconfig1"
)
_OPENGL_PACKAGES = "libgl1 libgl1-mesa-dri libegl1"


def require_display(purpose: str) -> None:
    """Raise ImportError or RuntimeError, with the way out, if no window can open."""
    try:
        import_extra("qtpy.QtWidgets", "gui", purpose)
    except ImportError as error:
        if ".so" not in str(error):
            raise
        raise ImportError(
            f"{purpose} needs Qt, which lacks a system library ({error.__cause__}). On "
            f"Debian or Ubuntu, install {_OPENGL_PACKAGES} {_PLUGIN_PACKAGES}."
        ) from error
    if sys.modules["qtpy.QtWidgets"].QApplication.instance() is not None:
        return
    named = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, named)):
        raise RuntimeError(f"{purpose} needs a display. {_VIRTUAL_DISPLAY}")
    found, complaint = _probe()
    if "has-window" in found:
        return
    if "could not connect to display" in complaint:
        raise RuntimeError(
            f"{purpose} needs a display, and {os.environ.get('DISPLAY', '')!r} does "
            f"not answer. {_VIRTUAL_DISPLAY}"
        )
    raise RuntimeError(
        f"{purpose} needs Qt, which could not load its platform plugin. On Debian or "
        f"Ubuntu, install {_PLUGIN_PACKAGES}. If QT_QPA_PLATFORM or QT_PLUGIN_PATH is "
        f"set, check it. Qt said: {complaint}"
    )


def require_3d(purpose: str) -> None:
    """Raise ImportError or RuntimeError, with the way out, if no 3D view can open."""
    require_display(purpose)
    app = sys.modules["qtpy.QtWidgets"].QApplication.instance()
    platform = os.environ.get("QT_QPA_PLATFORM") if app is None else app.platformName()
    if platform in ("offscreen", "minimal"):
        raise RuntimeError(
            f"{purpose} needs OpenGL, which Qt's {platform!r} platform does not give. "
            f"Unset QT_QPA_PLATFORM. {_VIRTUAL_DISPLAY}"
        )
    found, complaint = _probe()
    if "has-opengl" not in found:
        raise RuntimeError(
            f"{purpose} needs OpenGL 3.2, which this display does not offer. Update "
            f"the graphics driver, or install a software renderer (Debian packages: "
            f"{_OPENGL_PACKAGES}) and set LIBGL_ALWAYS_SOFTWARE=1. The 2D plots need "
            f"no OpenGL.{f' Qt said: {complaint}' if complaint else ''}"
        )
    for module in ("pyvista", "pyvistaqt"):
        import_extra(module, "gui", purpose)


def _probe() -> tuple[str, str]:
    """Give what the probe found and what Qt printed, once for each set of settings."""
    settings = {key: os.environ[key] for key in os.environ if key.startswith(_SETTINGS)}
    settings["QT_API"] = sys.modules["qtpy"].API
    return _run_probe(frozenset(settings.items()))


@cache
def _run_probe(settings: frozenset[tuple[str, str]]) -> tuple[str, str]:
    paths = os.pathsep.join(filter(None, sys.path))
    try:
        done = subprocess.run(
            [sys.executable, "-c", _PROBE],
            env={**os.environ, **dict(settings), "PYTHONPATH": paths},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE,
        )
    except subprocess.TimeoutExpired as error:
        raise RuntimeError(
            f"The display did not answer within {_PATIENCE} s. {_VIRTUAL_DISPLAY}"
        ) from error
    return done.stdout, " ".join(done.stderr.split())[:600]

import os
import subprocess
import sys

import pytest

SCRIPT = """
import sys
{prelude}
from mne_causal._utils.display import require_3d
try:
    require_3d("The plot")
except (ImportError, RuntimeError) as error:
    print(error)
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="X11 settings")
HEADLESS = dict.fromkeys(("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"), "")


def message(settings, prelude=""):
    """Run in a process of its own, which must survive."""
    command = [sys.executable, "-c", SCRIPT.format(prelude=prelude)]
    environment = {k: v for k, v in (os.environ | settings).items() if v}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_no_qt_binding():
    hide = "sys.modules |= dict.fromkeys(['PyQt5', 'PyQt6', 'PySide2', 'PySide6'])"
    assert 'Install the "gui" extra' in message({}, hide)


@on_linux
@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({}, "The plot needs a display. Run it on a desktop"),
        ({"QT_QPA_PLATFORM": "xcb"}, "xvfb-run"),
        ({"QT_QPA_PLATFORM": "absent"}, "could not load its platform plugin"),
        ({"QT_QPA_PLATFORM": "offscreen"}, "Unset QT_QPA_PLATFORM"),
    ],
)
def test_no_display(settings, advice):
    assert advice in message(HEADLESS | settings)


@on_linux
@pytest.mark.gui
@pytest.mark.skipif(not os.environ.get("DISPLAY"), reason="needs an X display")
def test_no_opengl():
    assert "needs OpenGL 3.2" in message({"QT_XCB_GL_INTEGRATION": "none"})

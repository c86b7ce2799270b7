"""What lies flat over a 3D graph: the nodes' names, the note and the colour bar."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import Colormap
from matplotlib.ticker import MaxNLocator
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import VTK_FONT_FILE, vtkLookupTable
from vtkmodules.vtkRenderingAnnotation import vtkScalarBarActor
from vtkmodules.vtkRenderingCore import vtkTextActor

from .._utils.types import Array
from ._figure import plain, wrap
from ._labels import place_beside, text_width

# VTK's own fonts lack the minus sign, "≥" and Greek letters.
_FONT = str(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf")
_MOST_NAMES = 24


def project(renderer: Any, xyz: Array) -> Array:
    """Give points' places in a renderer, in pixels from its lower left corner."""
    matrix = renderer.GetActiveCamera().GetCompositeProjectionTransformMatrix(
        renderer.GetTiledAspectRatio(), -1, 1
    )
    rows = np.reshape(matrix.GetData(), (4, 4))
    clip = xyz @ rows[:, :3].T + rows[:, 3]
    return (clip[..., :2] / clip[..., 3:] + 1) / 2 * renderer.GetSize()


def fill_table(table: vtkLookupTable, cmap: Colormap, limits: Sequence[float]) -> None:
    """Put a matplotlib colour map into a VTK one."""
    table.SetTable(numpy_to_vtk(cmap(np.linspace(0, 1, 256), bytes=True), deep=True))
    table.SetTableRange(*limits)


class Overlay:
    """Text and a colour bar that are laid out anew whenever the view changes."""

    def __init__(
        self, renderer: Any, names: Sequence[str], xyz: Array, table: vtkLookupTable
    ) -> None:
        self._renderer, self._xyz = renderer, xyz
        self._widths = np.array([text_width(name) for name in names])
        self._named: tuple[int, ...] = ()
        self._reach = 0.0
        self._laid_out: object = None
        self._remark = ""
        paper = renderer.GetBackground()
        self._ink = (0.1,) * 3 if np.mean(paper) > 0.45 else (1.0,) * 3
        self.names = [self._text(name, 0.5) for name in names]
        for actor in self.names:
            actor.SetVisibility(False)
            actor.GetTextProperty().SetBackgroundColor(paper)
            actor.GetTextProperty().SetBackgroundOpacity(0.7)
        self.heading, self.note = self._text("", 1), self._text("", 0)
        self.unit = self._text("", 0)
        self.bar = bar = vtkScalarBarActor()
        bar.SetLookupTable(table)
        bar.SetOrientationToHorizontal()
        bar.SetTextPositionToPrecedeScalarBar()
        bar.SetUnconstrainedFontSize(True)
        bar.SetUseCustomLabels(True)
        bar.SetLabelFormat("{:g}" if "{" in bar.GetLabelFormat() else "%g")
        bar.SetMaximumNumberOfColors(256)
        self._style(bar.GetLabelTextProperty())
        self.actors = [*self.names, self.heading, self.note, self.unit, bar]

    def show_scale(self, label: str | None, limits: Sequence[float]) -> None:
        """Label the colour bar and choose its ticks; with no label, hide it."""
        ticks = np.asarray(MaxNLocator(4).tick_values(*limits)).round(12) + 0.0
        inside = ticks[(ticks >= limits[0]) & (ticks <= limits[1])]
        self.bar.SetCustomLabels(numpy_to_vtk(inside, deep=True))
        self.bar.SetVisibility(label is not None)
        self.unit.SetInput(plain(label or ""))

    def show_text(
        self, heading: str, remark: str, nodes: Sequence[int], reach: float
    ) -> None:
        """Set the text, and the nodes to name, whose radius is up to ``reach``."""
        self.heading.SetInput(plain(heading))
        self._remark, self._reach = remark, reach
        self._named = tuple(dict.fromkeys(nodes))[:_MOST_NAMES]

    def lay_out(self, *_: Any) -> None:
        """Fit everything to the renderer's size and camera."""
        renderer = self._renderer
        width, height = renderer.GetSize()
        camera = renderer.GetActiveCamera()
        if not width * height:
            return
        xy = project(renderer, self._xyz)
        state = (width, height, xy.tobytes(), self._named, self._remark)
        if state == self._laid_out:
            return
        self._laid_out = state
        pixels = float(np.clip(min(width, height) / 46, 11, 40))
        points = pixels * 72 / renderer.GetRenderWindow().GetDPI()
        self.note.SetInput(wrap(self._remark, max(int(width / (0.47 * pixels)), 10)))
        below = pixels * (0.9 + self.note.GetInput().count("\n") + 1)
        for actor, scale, y in (
            (self.heading, 1.15, height - 0.5 * pixels),
            (self.note, 0.8, 0.4 * pixels),
            (self.unit, 0.95, below + 2.3 * pixels),
        ):
            actor.GetTextProperty().SetFontSize(round(scale * points))
            actor.SetPosition(width / 2, y)
        self.bar.GetLabelTextProperty().SetFontSize(round(0.9 * points))
        self.bar.SetPosition(0.28, below / height)
        self.bar.SetPosition2(0.44, 2 * pixels / height)

        focus = np.array(camera.GetFocalPoint())
        rim = np.array([focus, focus + self._reach * np.array(camera.GetViewUp())])
        radius = float(np.linalg.norm(np.diff(project(renderer, rim), axis=0)))
        nodes = list(self._named)
        sizes = pixels * np.c_[self._widths[nodes] + 0.2, np.full(len(nodes), 1.3)]
        outward = xy[nodes] - (width / 2, height / 2)
        centres = place_beside(xy[nodes], radius, sizes, range(len(nodes)), outward)
        placed = {n: c for n, c in zip(nodes, centres, strict=True) if c[0] == c[0]}
        for node, actor in enumerate(self.names):
            actor.SetVisibility(node in placed)
            if node in placed:
                actor.GetTextProperty().SetFontSize(round(points))
                actor.SetPosition(*placed[node].round())

    def _text(self, text: str, anchor: float) -> vtkTextActor:
        """Make centred text, held at its bottom (0), middle (0.5) or top (1)."""
        actor = vtkTextActor()
        actor.SetInput(plain(text))
        style = actor.GetTextProperty()
        self._style(style)
        style.SetJustificationToCentered()
        style.SetVerticalJustification(int(2 * anchor))
        return actor

    def _style(self, style: Any) -> None:
        style.SetFontFamily(VTK_FONT_FILE)
        style.SetFontFile(_FONT)
        style.SetColor(self._ink)
        style.SetShadow(False)
        style.SetBold(False)
        style.SetItalic(False)

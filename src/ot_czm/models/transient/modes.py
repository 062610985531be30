"""Natural frequencies and mode shapes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ot_czm._arrays import Array
from ot_czm._fem.recovery import MaterialMesh
from ot_czm._output import drawing
from ot_czm._output.pictures import MATERIALS
from ot_czm._parameters import whole
from ot_czm._saved import Saved
from ot_czm.mesh.splitting import SplitMesh

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SWAY = 0.06  # The largest displacement in a picture, as a fraction of the structure's size.


class Modes(Saved):
    """The lowest natural modes of a structure.

    Attributes
    ----------
    frequencies, periods : array
        In hertz, and in seconds.
    points : array
        The nodes, with a copy for each side of a crack.
    shapes : array
        By mode, node and axis. The largest entry of each mode is 1.
    """

    def __init__(
        self, mesh: SplitMesh, regions: Sequence[Array], circular: Array, shapes: Array
    ) -> None:
        self._mesh, self._regions, self.points = mesh, regions, mesh.points.copy()
        self.frequencies, self.periods = circular / (2 * np.pi), 2 * np.pi / circular
        self.shapes = np.array([shape / shape.flat[np.abs(shape).argmax()] for shape in shapes])

    def plot(self, mode: int = 1, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a mode, counted from 1, and return the matplotlib axes."""
        mode = whole(mode, "The mode", 1, len(self.shapes))
        mesh = MaterialMesh(self._mesh, self._regions)
        sway = SWAY * np.ptp(self.points, axis=0).max() * self.shapes[mode - 1]
        moved = mesh.points + sway[mesh.origin]
        ax = drawing.axes_for(ax, moved)
        shades = [MATERIALS[number % len(MATERIALS)] for number in range(len(self._regions))]
        drawing.body(ax, mesh, moved, shades, edges=True)
        drawing.outline(ax, mesh, moved)
        ax.set_title(f"Mode {mode}: {self.frequencies[mode - 1]:.3g} Hz")
        return ax

    def __repr__(self) -> str:
        return f"<Modes at {', '.join(f'{f:.4g}' for f in self.frequencies)} Hz>"

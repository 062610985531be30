"""The shape that every model's result has."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from ot_czm._arrays import Array
from ot_czm._display import Summarised, literal
from ot_czm._output import drawing
from ot_czm._parameters import suggestion
from ot_czm._saved import Saved
from ot_czm.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _check(name: str, known: Collection[str], what: str) -> None:
    if not isinstance(name, str) or name not in known:
        raise InputError(f"There is no {what} {name!r}.{suggestion(name, known)} Use {[*known]}.")


class Result(Saved, Summarised):
    """The outputs of one run. ``result[name]`` or ``result.name`` gives each."""

    def __init__(self, inputs: Mapping[str, float], outputs: Mapping[str, float]) -> None:
        self._inputs, self._outputs = inputs, outputs

    @property
    def inputs(self) -> dict[str, float]:
        """The values that this run was given."""
        return dict(self._inputs)

    @property
    def outputs(self) -> list[str]:
        """The names of the scalar outputs, as the model lists them."""
        return list(self._outputs)

    def _output(self, name: str) -> float:
        return self._outputs[name]

    def __getitem__(self, name: str) -> float:
        _check(name, self.outputs, "output")
        return self._output(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.outputs)

    def keys(self) -> list[str]:
        """Return the `outputs`, so that ``dict(result)`` gives them with their values."""
        return self.outputs

    def __getattr__(self, name: str) -> float:
        if name.startswith("_") or name not in self.outputs:
            offer = "" if name.startswith("_") else suggestion(name, dir(self))
            raise AttributeError(f"The result has no {name!r}.{offer}")
        return self._output(name)

    def __dir__(self) -> list[str]:
        return [*{*super().__dir__(), *filter(str.isidentifier, self.outputs)}]

    def _facts(self) -> dict[str, Any]:
        return {**self._outputs, "inputs": self.inputs}


class CurveResult(Result, ABC):
    """A result that also holds curves: arrays with one value for each step of the run."""

    _plotted: ClassVar[tuple[str, str]]  # The curves along x and y that `plot` takes by default.

    @property
    @abstractmethod
    def curves(self) -> list[str]:
        """The names that `curve` and `plot` take."""

    @abstractmethod
    def _curve(self, name: str) -> Array:
        """Return one of the `curves`."""

    def curve(self, name: str) -> Array:
        """Return one of the `curves`, with a value for each step."""
        _check(name, self.curves, "curve")
        return self._curve(name).copy()

    def plot(
        self, y: str | None = None, *, x: str | None = None, ax: "Axes | None" = None, **style: Any
    ) -> "Axes":
        """Plot one curve against another, and return the matplotlib axes.

        Parameters
        ----------
        y, x : str, optional
            Two of the `curves`. By default, a pushover's force against its displacement, an
            earthquake's crack ratio against time, or a fatigue crack's length against cycles.
        ax : matplotlib axes, optional
            By default, those of a new figure.
        **style
            The line's style, as matplotlib's ``plot`` takes it.
        """
        x, y = self._plotted[0] if x is None else x, self._plotted[1] if y is None else y
        curves = self.curve(x), self.curve(y)
        if ax is not None and not hasattr(ax, "plot"):
            raise InputError(f"ax is {ax!r:.80}. Give one matplotlib axes, or leave it out.")
        axes = drawing.new_axes((6.4, 4.0)) if ax is None else ax
        (line,) = axes.plot(*curves, **style)
        if (x, y) == self._plotted and (point := self._highlight()):
            axes.plot(*point, "o", color=line.get_color(), ms=4)
        axes.set(xlabel=literal(x.replace("_", " ")), ylabel=literal(y.replace("_", " ")))
        axes.grid(True, alpha=0.3)
        return axes

    def _highlight(self) -> tuple[float, float] | None:
        """Return a point to mark on the default plot."""
        return None

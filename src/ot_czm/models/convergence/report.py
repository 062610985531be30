"""What a convergence study returns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ot_czm._display import html_table, literal
from ot_czm._output import drawing
from ot_czm._parameters import suggestion
from ot_czm._saved import Saved
from ot_czm.errors import InputError
from ot_czm.models.convergence.extrapolation import Limit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADINGS = "output", "this mesh", "extrapolated", "error", "uncertainty", "order", "note"
_ALIGNS = "left", *["right"] * 5, "left"


class _ByOutput(dict[str, Any]):
    """A dict that says why it lacks an output."""

    def __init__(self, found: Mapping[str, Any], notes: Mapping[str, str]) -> None:
        super().__init__(found)
        self._notes = notes

    def __missing__(self, name: str) -> Any:
        if name in self._notes:
            raise InputError(f"There is no such estimate for {name!r}: {self._notes[name]}.")
        known = [*{**self, **self._notes}]
        raise InputError(f"There is no output {name!r}.{suggestion(name, known)} Use {known}.")


class Convergence(Saved):
    """The discretisation error of each output. It prints as a table.

    An output with no estimate is left out of the dicts, and asking for it raises an `InputError`
    that gives the reason.

    Attributes
    ----------
    error : dict
        The signed error on the model's own mesh, relative to the extrapolated value.
    uncertainty : dict
        How far that relative error may be off, by the last changes.
    extrapolated : dict
        The value on an infinitely fine mesh.
    order : dict
        The observed order of convergence, or None where the last changes are irregular or nil.
    notes : dict
        Why an output has no estimate.
    values : dict
        The output on each mesh, starting with the model's own.
    dofs : list of int
        The degrees of freedom of each mesh.
    """

    def __init__(
        self,
        values: Mapping[str, list[float]],
        limits: Mapping[str, Limit],
        notes: Mapping[str, str],
        dofs: list[int],
        uniform: bool,
        main: str,
    ) -> None:
        self.notes, self.dofs, self._uniform, self._main = dict(notes), dofs, uniform, main
        self.values = _ByOutput(values, notes)
        self.extrapolated = _ByOutput({name: x.value for name, x in limits.items()}, notes)
        self.order = _ByOutput({name: x.order for name, x in limits.items()}, notes)
        self.error, self.uncertainty = _ByOutput({}, notes), _ByOutput({}, notes)
        for name, (value, uncertainty, _) in limits.items():
            if name not in notes:
                self.error[name] = (values[name][0] - value) / (value or 1.0) + 0.0
                self.uncertainty[name] = uncertainty / abs(value or 1.0)

    def _title(self) -> str:
        how = "uniformly" if self._uniform else "locally"
        counts = ", ".join(f"{count:,}" for count in self.dofs)
        return f"Meshes refined {how}, with {counts} degrees of freedom"

    def _rows(self) -> list[list[str]]:
        own = {name: values[0] for name, values in self.values.items()}
        columns = [(own, ".6g"), (self.extrapolated, ".6g"), (self.error, "+.2%")]
        columns += [(self.uncertainty, ".2%"), (self.order, ".1f")]
        return [
            [
                name,
                *(
                    "-" if found.get(name) is None else f"{found[name]:{form}}"
                    for found, form in columns
                ),
                self.notes.get(name, "").partition(".")[0],
            ]
            for name in {**own, **self.notes}
        ]

    def __repr__(self) -> str:
        rows = [_HEADINGS, *self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        forms = [
            ("<" if align == "left" else ">") + str(n)
            for align, n in zip(_ALIGNS, widths, strict=True)
        ]
        lines = ["  ".join(map(format, row, forms)).rstrip() for row in rows]
        return "\n".join([self._title(), *lines])

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._rows(), _HEADINGS, _ALIGNS)

    def plot(self, output: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Plot an output on each mesh, with its extrapolated value, and return the matplotlib axes.

        By default it is the model's main output, such as ``peak_force``.
        """
        name = self._main if output is None else output
        values = self.values[name]
        if ax is not None and not hasattr(ax, "semilogx"):
            raise InputError(f"ax is {ax!r:.80}. Give one matplotlib axes, or leave it out.")
        axes = drawing.new_axes((6.4, 4.0)) if ax is None else ax
        (line,) = axes.semilogx(self.dofs, values, "o-", label="solved")
        if name in self.error:
            value, colour = self.extrapolated[name], line.get_color()
            spread = self.uncertainty[name] * abs(value)
            axes.axhline(value, color=colour, ls="--", label="extrapolated")
            axes.axhspan(value - spread, value + spread, color=colour, alpha=0.15, lw=0)
            title = f"The error on the first mesh is {self.error[name]:+.2%}"
        else:
            title = f"No estimate: {self.notes[name].partition('.')[0]}"
        axes.set(xlabel="degrees of freedom", ylabel=literal(name.replace("_", " ")), title=title)
        axes.set_xticks(self.dofs, [f"{count:,}" for count in self.dofs])
        axes.minorticks_off()
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(True, alpha=0.3)
        axes.legend()
        return axes

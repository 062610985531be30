"""Life from an S-N curve, by Miner's sum."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ot_czm._arrays import Array
from ot_czm._parameters import NON_NEGATIVE, POSITIVE, Number, Parametric, Range, parameter
from ot_czm.errors import InputError
from ot_czm.fatigue._columns import Columns, columns
from ot_czm.fatigue._dual import exceeds
from ot_czm.fatigue._model import RUNOUT, LifeModel, lives, require
from ot_czm.fatigue.loadings import Block, Loading, check_loading
from ot_czm.fatigue.results import LifeResult

_EXPONENT = Range(-1.0, 0.0, closed_low=True)
_CORRECTIONS = (None, "goodman", "gerber", "morrow", "swt")


@dataclasses.dataclass(frozen=True)
class Basquin(Parametric):
    """The S-N curve ``amplitude = coefficient * (2 N)**exponent``, for fully reversed stress.

    Parameters
    ----------
    coefficient : float or str
        The fatigue strength coefficient.
    exponent : float or str
        From -1 to 0. A curve of slope k, with N proportional to ``S**-k``, has ``-1 / k``.
    endurance : float or str
        The amplitude at or below which a cycle does no damage.
    exponent_below : float or str, optional
        Continue the curve below `endurance` with this exponent, so that life has no jump there.

    Examples
    --------
    >>> curve = Basquin(coefficient="sf", exponent=-0.1, endurance=200.0)
    """

    coefficient: Number = parameter(POSITIVE)
    exponent: Number = parameter(_EXPONENT)
    endurance: Number = parameter(NON_NEGATIVE, 0.0)
    exponent_below: Number | None = parameter(_EXPONENT, None)

    def _damage(self, amplitude: Array, values: Columns) -> Array:
        """Return 1/N."""
        knee = values["endurance"]
        damage = 2 * (np.maximum(amplitude, knee) / values["coefficient"]) ** (
            -1 / values["exponent"]
        )
        if self.exponent_below is None:
            return np.where(amplitude > knee, damage, 0.0)
        below = np.where(amplitude < knee, amplitude / knee, 1.0)
        return damage * below ** (-1 / values["exponent_below"])


@dataclasses.dataclass(frozen=True, repr=False)
class StressLife(LifeModel):
    """The cycles at which Miner's sum on an S-N curve reaches its limit.

    Any number may be a name. The outputs are `cycles`, `log10_cycles` and, with `after`,
    `damage_after`, which is Miner's sum.

    Parameters
    ----------
    curve : Basquin
    loading : Cycles, LoadBlocks or LoadHistory
        In stress.
    mean_stress : {None, "goodman", "gerber", "morrow", "swt"}
        The amplitude is divided by ``1 - mean/ultimate``, ``1 - (mean/ultimate)**2`` or
        ``1 - mean/coefficient``, with no credit for a compressive mean; or it is replaced by
        ``sqrt(maximum * amplitude)`` (Smith, Watson and Topper). None ignores the mean.
    ultimate : float or str, optional
        The tensile strength, for Goodman and Gerber. The yield stress gives Soderberg's line.
    miner : float or str
        The sum at which life ends.
    after : float or str, optional
        The cycles at which `damage_after` is taken.
    runout : float or str
        The life reported when there is no damage, or it takes longer than this.

    Examples
    --------
    >>> import ot_czm as czm
    >>> model = czm.StressLife(czm.Basquin("sf", -0.1), czm.Cycles(300.0, -300.0))
    >>> round(model.run(sf=900.0).cycles, 1)
    29524.5
    """

    curve: Basquin
    loading: Loading
    _: dataclasses.KW_ONLY
    mean_stress: str | None = None
    ultimate: Number | None = parameter(POSITIVE, None)
    miner: Number = parameter(POSITIVE, 1.0)
    after: Number | None = parameter(NON_NEGATIVE, None)
    runout: Number = parameter(POSITIVE, RUNOUT)

    def __post_init__(self) -> None:
        require(self.curve, Basquin, "S-N curve", "Basquin(coefficient, exponent)")
        check_loading(self.loading)
        super().__post_init__()
        if self.mean_stress not in _CORRECTIONS:
            raise InputError(f"mean_stress is one of {_CORRECTIONS}, not {self.mean_stress!r}.")
        if (self.mean_stress in ("goodman", "gerber")) != (self.ultimate is not None):
            raise InputError("Give `ultimate` with mean_stress='goodman' or 'gerber', and only so.")

    @property
    def outputs(self) -> list[str]:
        return ["cycles", "log10_cycles", *(["damage_after"] if self.after is not None else [])]

    def run(self, /, **inputs: float) -> LifeResult:
        row = self._one_row(inputs)
        found = self._compute(row, 1, self.outputs)
        ended_by = "damage" if found["cycles"] < columns(self, row)["runout"] else "runout"
        outputs = {name: found[name].item() for name in self.outputs}
        return LifeResult(self._checked(inputs), outputs, ended_by)

    def _width(self) -> int:
        return 4 * self.loading._kinds()

    def _compute(self, inputs: Columns, size: int, outputs: Sequence[str]) -> dict[str, Array]:
        values = columns(self, inputs) | columns(self.curve, inputs)
        blocks = self.loading._blocks(inputs)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            rates = [self._damage_rate(block, values) for block in blocks]
            counts = [block.duration for block in blocks]
            doses = [np.where(r > 0, r * n, 0.0) for r, n in zip(rates, counts, strict=True)]
            cycles = _convert(values["miner"], doses, counts, [1 / rate for rate in rates])
            found = lives(np.minimum(cycles, values["runout"]))
            if self.after is not None:
                found["damage_after"] = _convert(values["after"], counts, doses, rates)
        return found

    def _damage_rate(self, block: Block, values: Columns) -> Array:
        maxima = block.scale * block.maxima
        amplitude = block.scale * (block.maxima - block.minima) / 2
        if self.mean_stress == "swt":
            amplitude = np.sqrt(np.maximum(maxima, 0.0) * amplitude)
        elif self.mean_stress is not None:
            limit = values["coefficient" if self.mean_stress == "morrow" else "ultimate"]
            used = np.maximum(maxima - amplitude, 0.0) / limit
            left = 1 - (used**2 if self.mean_stress == "gerber" else used)
            amplitude = np.where(left > 0, amplitude / left, np.inf)
        # The curve starts at one reversal, half a cycle.
        return block.mean(np.minimum(self.curve._damage(amplitude, values), 2.0))


def _convert(amount: Array, takes: list[Array], gives: list[Array], rates: list[Array]) -> Array:
    """Spend `amount` on repeating blocks, each of which takes some and gives something else.

    It turns damage into cycles, or cycles into damage. Each rate is ``gives / takes``.
    """
    taken, given = sum(takes, np.zeros((1, 1))), sum(gives, np.zeros((1, 1)))
    passes = np.maximum(np.ceil(amount / taken) - 1, 0.0)
    left = amount - np.where(passes > 0, passes * taken, 0.0)
    total = np.where(passes > 0, passes * given, 0.0)
    for take, give, rate in zip(takes, gives, rates, strict=True):
        part = np.where(exceeds(left, 0.0), left * rate, 0.0)
        total = total + np.where(exceeds(left, take), give, part)
        left = left - take
    return np.where(taken > 0, total, np.inf)

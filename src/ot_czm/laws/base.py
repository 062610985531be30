"""What a traction-separation law is, and how its kernel reaches the solver."""

import ctypes
import dataclasses
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from ot_czm import _compile
from ot_czm._arrays import Array
from ot_czm._parameters import Parametric, Range, finite, parameter
from ot_czm.errors import InputError
from ot_czm.laws import penalty
from ot_czm.laws.penalty import Surroundings

# The first entries of a point's history. A law's own variables follow, from OWN on.
DAMAGE, DISSIPATED, STORED, OWN = range(4)


class Trace(NamedTuple):
    """What one point of an interface does along a path. Each array has one row a jump."""

    traction: Array
    tangent: Array
    damage: Array
    dissipated: Array
    stored: Array


@dataclasses.dataclass(frozen=True)
class Law(Parametric, ABC):
    """Base of the traction-separation laws.

    A law is a frozen dataclass with `parameter` fields, a `constants` method and a `kernel`.
    """

    memory: ClassVar[int] = 0
    """How many history variables the kernel keeps, after the three that every law has."""
    _starts_broken: ClassVar[bool] = False

    _penalties: ClassVar[tuple[str, ...]] = ()
    """The fields of the normal and shear stiffnesses, if the mesh may choose or limit them."""

    _required: ClassVar[tuple[str, ...]] = ()
    """The fields that have a default only because the optional stiffness comes before them."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("ot_czm.") or not cls._required:
            return
        # A user's subclass may add a field with no default, which cannot follow these.
        for field in dataclasses.fields(cls):
            is_leading = field.name in ("stiffness", *cls._required) and not field.kw_only
            if is_leading and field.default is None and field.name not in vars(cls):
                cls.__annotations__[field.name] = field.type
                setattr(cls, field.name, dataclasses.field(metadata=field.metadata))

    @staticmethod
    def parameter(
        low: float = 0.0, high: float = math.inf, *, default: Any = dataclasses.MISSING
    ) -> Any:
        """Declare a field that is a number strictly between `low` and `high`, or a name."""
        return parameter(Range(low, high), default)

    @abstractmethod
    def constants(self, values: Mapping[str, float]) -> Sequence[float]:
        """Return the numbers that the kernel needs, given the value of each parameter.

        The first two are the normal and the shear stiffness of the intact interface. Raise
        `InputError` for values that do not fit together.
        """

    @staticmethod
    @abstractmethod
    def kernel(
        constants: Array, jump: Array, old: Array, new: Array, traction: Array, tangent: Array
    ) -> None:
        """Compute the traction and its derivative at one point. numba compiles this.

        `jump` and `traction` hold the normal component, positive in opening, and two shear
        components; ``tangent[i, j]`` is the derivative of ``traction[i]`` by ``jump[j]``. Both
        outputs arrive as zeros. `old` is the history at the last equilibrium, all zeros at first.
        `new` arrives as a copy of it, and takes the history at this jump: damage from 0 to 1,
        the energies dissipated and stored per unit area, then the law's own variables.
        """

    def trace(self, jumps: ArrayLike, /, **inputs: float) -> Trace:
        """Take one point through a path of jumps, with no mesh: to plot a law, or to check it.

        Parameters
        ----------
        jumps : array
            One row a step: the opening, then up to two slips. A flat list is openings alone.
        **inputs : float
            A value for each name that the law uses.

        Returns
        -------
        Trace
            `traction` in the shape of `jumps`, its derivative `tangent`, the `damage`, and the
            energies `dissipated` and `stored` per unit area.

        Examples
        --------
        >>> from ot_czm import Bilinear
        >>> Bilinear(100.0, "ft", 1.0).trace([0.01, 0.02, 1.0], ft=2.0).traction
        array([1., 2., 0.])
        """
        if set(inputs) != (names := set(self._names())):
            raise InputError(f"The law's inputs are {sorted(names)}, but got {sorted(inputs)}.")
        values = {name: finite(value, f"Input {name!r}") for name, value in inputs.items()}
        values = self._values(values)
        if self._penalties and self._penalties[0] not in values:
            raise InputError(f"{type(self).__name__} needs a stiffness where there is no mesh.")
        constants = np.array(self.constants(values), dtype=float)
        path, axes = _path(jumps)
        traction, tangent = np.empty_like(path), np.empty((len(path), 3, 3))
        history = np.zeros((len(path) + 1, OWN + self.memory))
        apply = ctypes.CFUNCTYPE(None, *[ctypes.c_ssize_t] * 3, *[ctypes.c_void_p] * 6)(
            compiled(type(self).kernel).address
        )
        arrays = (path, history[:-1], history[1:], traction, tangent)
        head = (1, constants.size, history.shape[1], constants.ctypes.data)
        for rows in zip(*map(_addresses, arrays), strict=True):
            apply(*head, *rows)
        return Trace(traction[:, axes], tangent[:, axes, axes], *history[1:, :OWN].T)

    def _constants(self, inputs: Mapping[str, float], around: Surroundings) -> Sequence[float]:
        """Return the constants for these inputs, with a penalty stiffness that suits the mesh."""
        values = self._values(inputs)
        unit = penalty.unit_of(type(self).__name__, around, self._softening_slope(values))
        if given := [field for field in self._penalties if field in values]:
            values.update(
                zip(given, penalty.limited([values[f] for f in given], unit), strict=True)
            )
        elif self._penalties:
            values[self._penalties[0]] = self._default_stiffness(around, unit)
        constants = self.constants(values)
        penalty.check(type(self).__name__, constants[:2], unit)
        return constants

    def _softening_slope(self, values: Mapping[str, float]) -> float:
        """Return strength^2 / energy, summed over the modes. A penalty must be far above it."""
        return 0.0

    def _default_stiffness(self, around: Surroundings, unit: float) -> float:
        return penalty.DEFAULT * unit

    def _check_given(self) -> None:
        """Refuse a law that lacks a parameter, or has a shear stiffness with no normal one."""
        law, (normal, shear), required = type(self).__name__, self._penalties, self._required
        if missing := [field for field in required if getattr(self, field) is None]:
            raise InputError(
                f"{law} needs its {' and '.join(missing)}. To leave out the stiffness, which "
                f"comes first, give the others by name: {law}({'=..., '.join(required)}=...)."
            )
        if getattr(self, normal) is None and getattr(self, shear) is not None:
            raise InputError(
                f"{law} has a {shear} but no {normal}, so their ratio, and with it the mix of "
                "modes, would depend on the mesh. Give both, or neither."
            )
        if not any(self._names()):
            self.constants({normal: math.inf} | self._values({}))

    def _resists_sliding(self) -> bool:
        """Tell whether the law can hold a body against moving along the crack."""
        return True


def _path(jumps: ArrayLike) -> tuple[Array, int | slice]:
    """Return the jumps with three components each, and the index of those that were given."""
    refusal = "The jumps must be finite numbers, in rows of an opening and up to two slips."
    try:
        given = np.asarray(jumps, dtype=float)
    except (TypeError, ValueError):
        raise InputError(refusal) from None
    if given.ndim == 0 or given.shape[1:] not in ((), (1,), (2,), (3,)):
        raise InputError(f"{refusal} Their shape is {given.shape}.")
    if not np.isfinite(given).all():
        raise InputError(refusal)
    axes: int | slice = 0 if given.ndim == 1 else slice(given.shape[1])
    path = np.zeros((len(given), 3))
    path[:, axes] = given
    return path, axes


def _addresses(array: Array) -> list[int]:
    return (array.ctypes.data + array.strides[0] * np.arange(len(array), dtype=np.int64)).tolist()


def is_built_in(kernel: Callable[..., None]) -> bool:
    """Tell whether a kernel is one of the package's, and not a user's."""
    return kernel.__module__.startswith("ot_czm.")


@functools.cache
def compiled(point: Callable[..., None]) -> Any:
    """Return a C function that applies a law's kernel to a run of points.

    The solver calls it by address, so it is compiled once for all laws, present and future.
    """
    _compile.point_kernel(point)

    def apply(
        count: int, size: int, width: int,
        constants_: Any, jump_: Any, old_: Any, new_: Any, traction_: Any, tangent_: Any,
    ) -> None:  # fmt: skip
        constants = numba.carray(constants_, size)
        jump, traction = numba.carray(jump_, (count, 3)), numba.carray(traction_, (count, 3))
        old, new = numba.carray(old_, (count, width)), numba.carray(new_, (count, width))
        tangent = numba.carray(tangent_, (count, 3, 3))
        for i in range(count * width):
            new_[i] = old_[i]
        for i in range(count * 3):
            traction_[i] = 0.0
        for i in range(count * 9):
            tangent_[i] = 0.0
        for i in range(count):
            point(constants, jump[i], old[i], new[i], traction[i], tangent[i])

    # carray allocates nothing, but numba refuses it without its runtime.
    pointer = numba.types.CPointer(numba.float64)
    as_c: Any = functools.partial(numba.cfunc, numba.void(*[numba.intp] * 3, *[pointer] * 6))
    if is_built_in(point):
        apply.__name__ = point.__qualname__.replace(".", "_")
        return _compile.cached(as_c, apply, "laws", _nrt=True)
    try:
        return as_c(**(_compile.OPTIONS | {"_nrt": True}))(apply)
    except numba.core.errors.NumbaError as error:
        raise InputError(
            f"numba cannot compile {point.__qualname__}. A kernel may use numbers, loops and "
            f"`math`, but no new arrays or Python objects. numba says: {error}"
        ) from error

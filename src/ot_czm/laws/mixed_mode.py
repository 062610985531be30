"""The fracture energy under a mix of opening and shear.

With B the shear fraction of the elastic energy:

    power law            (Gn/GIc)^a + (Gs/GIIc)^a = 1, with Gs = B Gc and Gn = (1 - B) Gc
    Benzeggagh-Kenane    Gc = GIc + (GIIc - GIc) B^a
"""

from ot_czm._compile import kernel

RULES = {"power": 0.0, "bk": 1.0}


@kernel
def toughness(
    rule: float, exponent: float, normal: float, shear: float, fraction: float
) -> tuple[float, float]:
    """Return Gc and its derivative by the shear fraction."""
    if rule == 0.0 and exponent == 1.0:
        energy = normal * shear / ((1.0 - fraction) * shear + fraction * normal)
        return energy, energy * energy * (shear - normal) / (normal * shear)
    # In a pure mode the derivative may be infinite, but the fraction's own derivative is zero.
    if fraction <= 0.0:
        return normal, 0.0
    if fraction >= 1.0:
        return shear, 0.0
    if rule == 1.0:
        gain = (shear - normal) * fraction**exponent
        return normal + gain, exponent * gain / fraction
    opening, sliding = (1.0 - fraction) ** exponent, (fraction * normal / shear) ** exponent
    energy = normal * (opening + sliding) ** (-1.0 / exponent)
    return energy, energy * (opening / (1.0 - fraction) - sliding / fraction) / (opening + sliding)

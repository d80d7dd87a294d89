"""The structure of a column, and the names and units of the numbers that describe it.

Numbers travel in flat mappings from a name to a value, in mm, min, L, g and mg (or mmol):

    darcy_flux, inlet_concentration, pulse_duration, pulsed, sorbing,
    column.KEY, noise.KEY, MATERIAL.KEY

`pulsed` and `sorbing` are switches, 1 or 0.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

# A float, a NumPy array or a tensor. Functions that take `xp` work on either library.
Array = Any
Values = Mapping[str, Array]

SWITCHES = ("sorbing", "pulsed")
FRACTIONS = ("porosity", "equilibrium_fraction", "white_share")
KINETIC_KEYS = ("equilibrium_fraction", "exchange_rate")
DEFAULT_DIFFUSION_COEFFICIENT = 1e-6
CUBIC_MM_PER_LITRE = 1e6
ML_PER_LITRE = 1e3

_UNITS = {
    "darcy_flux": "mm/min",
    "inlet_concentration": "{amount}/L",
    "pulse_duration": "min",
    "diameter": "mm",
    "dead_volume": "L",
    "diffusion_coefficient": "mm^2/min",
    "length": "mm",
    "porosity": "",
    "dispersivity": "mm",
    "bulk_density": "g/L",
    "kd": "L/g",
    "affinity": "L/{amount}",
    "capacity": "{amount}/g",
    "exponent": "",
    "reference_concentration": "{amount}/L",
    "equilibrium_fraction": "",
    "exchange_rate": "1/min",
    "decay_rate": "1/min",
    "loading": "{amount}/g",
    "retardation": "",
    "sd": "",
    "correlation_time": "min",
    "white_share": "",
}


def key_of(name: str) -> str:
    """`porosity` for `clay.porosity`."""
    return name.rpartition(".")[2]


def unit_of(name: str, amount: str = "mg") -> str:
    """The internal unit of a named value; empty for a pure number."""
    return _UNITS.get(key_of(name), "").format(amount=amount)


def is_noise(name: str) -> bool:
    return name.rpartition(".")[0] == "noise"


def cross_section(diameter: Array) -> Array:
    return math.pi / 4 * diameter**2


@dataclass(frozen=True)
class Material:
    name: str
    isotherm: str = "none"
    kinetic: bool = False  # has equilibrium_fraction and exchange_rate
    decays: bool = False  # has decay_rate

    @property
    def sorbs(self) -> bool:
        return self.isotherm != "none"

    def own(self, values: Values) -> dict[str, Array]:
        """This material's values, under their bare keys."""
        return {key_of(n): v for n, v in values.items() if n.rpartition(".")[0] == self.name}


@dataclass(frozen=True)
class Layer:
    material: Material
    length: float  # a value MATERIAL.length, where there is one, takes its place


@dataclass(frozen=True)
class Column:
    """Layers from the inlet to the outlet."""

    layers: tuple[Layer, ...]
    inlet: Literal["flux", "concentration"] = "flux"

    @property
    def materials(self) -> tuple[Material, ...]:
        return tuple(dict.fromkeys(layer.material for layer in self.layers))

    @property
    def kinetic(self) -> bool:
        return any(material.kinetic for material in self.materials)

    def rank(self, name: str) -> tuple[int, int]:
        """A sort key for names: materials from the inlet on, then the set-up, then the noise."""
        owners = [*(material.name for material in self.materials), "column", "", "noise"]
        return owners.index(name.rpartition(".")[0]), list(_UNITS).index(key_of(name))

    def lengths(self, values: Values) -> list[Array]:
        return [values.get(f"{layer.material.name}.length", layer.length) for layer in self.layers]

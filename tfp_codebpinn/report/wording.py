"""Numbers, units and names as a reader should see them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from tfp_codebpinn.campaign.model import Campaign
from tfp_codebpinn.physics.column import Material

_WORDS = {"darcy_flux": "Darcy flux", "kd": "Kd", "sd": "sd of C/C₀"}


class TimeUnit(NamedTuple):
    name: str
    minutes: float


def time_unit(duration: float) -> TimeUnit:
    """The unit that suits something which lasts for `duration` min."""
    for limit, name, minutes in ((3, "s", 1 / 60), (600, "min", 1), (7200, "h", 60)):
        if duration < limit:
            return TimeUnit(name, minutes)
    return TimeUnit("days", 1440)


def number(value: float, digits: int = 3, padded: bool = False) -> str:
    """To `digits` significant digits. Only a `padded` number keeps its trailing zeros."""
    if not math.isfinite(value):
        return "∞" if value > 0 else "–"
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    exponent, suffix = int(power), ""
    if -4 <= exponent < 6:
        mantissa = f"{float(mantissa + 'e' + power):.{max(digits - 1 - exponent, 0)}f}"
    else:
        suffix = f"e{exponent}"
    if "." in mantissa and not (padded and value):
        mantissa = mantissa.rstrip("0").rstrip(".")
    return (mantissa + suffix).replace("-", "−")


def percent(fraction: float) -> str:
    return f"{number(100.0 * fraction, 2 if fraction < 0.1 else 3)} %"


def estimate(median: float, lower: float, upper: float) -> tuple[str, str]:
    """A value and its interval, in enough digits to tell the ends apart. A fixed one has none."""
    width = upper - lower
    if width <= 1e-9 * abs(median):
        return number(median), ""
    narrow = median > 0 and width < 0.01 * median
    value, low, high = (number(each, 3 + narrow, True) for each in (median, lower, upper))
    return value, f"{low} to {high}"


def words(name: str) -> str:
    """`clay bulk density` for `clay.bulk_density`. A material's name is left as it was given."""
    owner, _, key = name.rpartition(".")
    text = _WORDS.get(key, key.replace("_", " "))
    return f"{owner} {text}" if owner not in ("", "column") else text


def heading(name: str) -> str:
    """With a capital, unless that would change a name such as `pH` ."""
    text, owner = words(name), name.rpartition(".")[0]
    is_plain = not owner or (owner.isascii() and owner.islower())
    return text[0].upper() + text[1:] if is_plain else text


def unit_text(unit: str) -> str:
    return unit.replace("^2", "²")


def axis_label(campaign: Campaign, name: str) -> str:
    return f"{heading(name)} ({unit_text(campaign.unit(name)) or '–'})"


def quantity(campaign: Campaign, name: str, value: float, digits: int = 3) -> str:
    return f"{number(value, digits)} {unit_text(campaign.unit(name))}".rstrip()


def settings_text(campaign: Campaign, values: Mapping[str, float]) -> str:
    return ", ".join(f"{words(n)} {quantity(campaign, n, v)}" for n, v in values.items())


def shortened(text: str, most: int) -> str:
    """On one line. The middle goes first, since names often differ only at their ends."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def processes(material: Material) -> str:
    isotherm = material.isotherm if material.isotherm == "linear" else material.isotherm.title()
    sites = "on two kinds of site, one rate-limited" if material.kinetic else "at local equilibrium"
    sorption = f"{isotherm} sorption {sites}" if material.sorbs else "no sorption"
    return sorption + ", and first-order decay in the water" * material.decays

"""How every figure looks."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from tfp_codebpinn.campaign.model import Curve
from tfp_codebpinn.report.wording import number

# Okabe and Ito's colours, for colour-blind readers. The markers part them in grey print too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#3B3B3B", "#56B4E9", "#8C6D31")
MARKERS = ("o", "s", "^", "D", "P", "X", "<", ">")
INK, MUTED, PALE = "#1C2430", "#5A6472", "#D5DAE1"
CONCENTRATION = "C/C₀ (–)"
DENSE = 150  # points, beyond which markers would hide each other
_FALLBACK_FONTS = (
    "Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic",
    "PingFang SC", "Hiragino Sans", "Arial Unicode MS", "WenQuanYi Zen Hei", "Droid Sans Fallback",
)  # fmt: skip
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 8.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.titley": 1.0,  # or each drawing measures all the labels, to place titles that are empty
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "lines.linewidth": 1.3,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.35,
}


@contextmanager
def drawing() -> Iterator[None]:
    """Figures are built and saved inside this, whatever the user's own Matplotlib settings are."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS | {"font.family": fonts})
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


class _LogTicks(ticker.Locator):
    """A handful of round numbers, whether the axis spans a few per cent or many decades."""

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        decades = math.log10(high / low)
        powers = range(
            math.floor(math.log10(low)),
            math.ceil(math.log10(high)) + 1,
            max(1, math.ceil(decades / 4.5)),
        )
        for steps in ((1,), (1, 3), (1, 2, 5), (1, 2, 3, 5)):
            ticks = [step * 10.0**power for power in powers for step in steps]
            if len(ticks := [tick for tick in ticks if low <= tick <= high]) > 2:
                return ticks
        return [tick for tick in _round_ticks(4).tick_values(low, high) if tick > 0]


def _round_ticks(count: int) -> ticker.MaxNLocator:
    return ticker.MaxNLocator(count, steps=[1, 2, 2.5, 5, 10])


def plain_ticks(axis: Axis, count: int = 5) -> None:
    """Ordinary numbers: Matplotlib's offsets are easily missed, and its powers need mathtext."""
    axis.set_major_locator(_LogTicks() if axis.get_scale() == "log" else _round_ticks(count))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(round(value, 15), 6)))


def logarithmic(axes: Axes, which: str) -> None:
    for letter in which:
        getattr(axes, f"set_{letter}scale")("log")
        plain_ticks(getattr(axes, f"{letter}axis"))


def colour(slot: int) -> str:
    return COLOURS[slot % len(COLOURS)]


def marker(slot: int) -> str:
    return MARKERS[slot % len(MARKERS)]


def draw_points(axes: Axes, curve: Curve, minutes: float, slot: int) -> None:
    """A value below the detection limit is an open triangle, which points down from the limit."""
    time, limited = curve.time / minutes, curve.below_limit
    look: dict[str, Any] = {"marker": marker(slot), "ms": 3.4, "mec": "white", "mew": 0.3}
    if len(curve) > DENSE:
        look = {"marker": ".", "ms": 3.0, "mew": 0, "alpha": 0.7}
    axes.plot(time[~limited], curve.value[~limited], ls="", color=colour(slot), zorder=3, **look)
    if np.any(limited):
        axes.plot(time[limited], curve.value[limited], "v", ms=4, mfc="none", color=colour(slot))


def add_legend(owner: Any, entries: Sequence[tuple[Any, str]], **place: Any) -> None:
    """Matplotlib drops labels that start with an underscore, so the texts are set afterwards."""
    legend = owner.legend([handle for handle, _ in entries], ["."] * len(entries), **place)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)

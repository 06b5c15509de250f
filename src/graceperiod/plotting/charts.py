"""Estimates with their intervals, as curves and as dots."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from numpy.typing import ArrayLike

from ..estimates import Estimate
from .style import BOUND, Picture, canvas, colour, styled

_LINES = (("o", "-"), ("s", "--"), ("^", ":"), ("D", "-."), ("v", "-"))


class Panel(NamedTuple):
    """Curves over one x axis. Estimates get error bars; plain numbers are exact, and black."""

    x: ArrayLike
    series: Mapping[str, Any]
    xlabel: str
    ylabel: str
    log: str = ""
    """Which axes are logarithmic: "x", "y" or "xy"."""
    title: str = ""


def _number(value: float, _: Any = None) -> str:
    for size, suffix in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{suffix}"
    return f"{value:.4g}"


def _format_axis(axis: Any, log: bool) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(_number))
    if log:
        low, high = axis.get_view_interval()
        axis.set_major_locator(ticker.LogLocator(subs=(1,) if high > 150 * low else (1, 2, 5)))
        axis.set_minor_formatter(ticker.NullFormatter())


def _bars(estimates: Sequence[Estimate]) -> tuple[Any, Any]:
    value, low, high = np.array(estimates, dtype=float).T
    return value, np.nan_to_num(np.maximum([value - low, high - value], 0))


@styled
def curves(title: str, *panels: Panel) -> Picture:
    rows = 1 if len(panels) <= 3 else 2
    figure, axes = canvas(title, rows, -(-len(panels) // rows), height=1.3 + 2.8 * rows)
    legend: dict[str, Any] = {}
    looks: dict[str, tuple[str, str, str]] = {}
    used = Counter[str]()
    for ax, panel in zip(axes, panels, strict=False):
        for name, values in panel.series.items():
            exact = not isinstance(values[0], Estimate)
            if name not in looks:
                shade = BOUND if exact else colour(name, len(looks) - used[BOUND])
                looks[name] = (shade, *_LINES[used[shade] % len(_LINES)])
                used[shade] += 1
            shade, marker, line = looks[name]
            if exact:
                (legend[name],) = ax.plot(panel.x, values, line, color=shade, lw=1.1, zorder=1.9)
            else:
                look = {"color": shade, "marker": marker, "ls": line, "ms": 3.5, "lw": 1.2}
                legend[name] = ax.errorbar(panel.x, *_bars(values), capsize=2, **look)
        ax.set(xlabel=panel.xlabel, ylabel=panel.ylabel, title=panel.title)
        for which in "xy":
            if which in panel.log:
                ax.set(**{f"{which}scale": "log"})
            _format_axis(getattr(ax, f"{which}axis"), which in panel.log)
    columns = 4 if len(legend) != 5 and max(map(len, legend)) < 30 else 3
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=columns)
    return figure


def regret_curves(title: str, sweeps: Mapping[str, Any]) -> Picture:
    """One panel for each sweep over horizons."""
    panels = (
        Panel(list(results), results.series("regret"), "horizon T (periods)", "regret", "xy", name)
        for name, results in sweeps.items()
    )
    return curves(title, *panels)


@styled
def dots(
    title: str, panels: Mapping[str, Mapping[str, Estimate]], mark: float | None = None
) -> Picture:
    """A row per name and a panel per measure, with a line at `mark`. Names come from the first."""
    names = list(next(iter(panels.values())))
    figure, axes = canvas(title, 1, len(panels), 1.3 + 0.28 * len(names), sharey=True)
    for ax, (label, estimates) in zip(axes, panels.items(), strict=True):
        for row, name in enumerate(names):
            value, bar = _bars([estimates[name]])
            ax.errorbar(value, row, xerr=bar, fmt="o", ms=4.5, capsize=3, color=colour(str(name)))
        if mark is not None:
            ax.axvline(mark, color=BOUND, lw=0.8)
        ax.set_yticks(range(len(names)), [str(name)[:60] for name in names])
        ax.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))
        _format_axis(ax.xaxis, False)
    return figure


@styled
def bars(title: str, xlabel: str, panels: Mapping[str, tuple[str, ArrayLike]]) -> Picture:
    """Exact counts, largest first. Each panel is `title: (y label, counts)`."""
    figure, axes = canvas(title, 2, -(-len(panels) // 2), height=5)
    for ax, (name, (ylabel, counts)) in zip(axes, panels.items(), strict=False):
        ordered = -np.sort(-np.asarray(counts))
        ax.bar(np.arange(len(ordered)) + 1, ordered, color=colour(name, 3))
        ax.set(title=name, xlabel=xlabel, ylabel=ylabel)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    return figure

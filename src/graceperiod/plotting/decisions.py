"""Decisions customer by customer."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from ..estimates import proportion
from .style import BOUND, NEUTRAL, Picture, canvas, colour, styled

_REJECTED = "#E8E8E8"
_MOST_POINTS = 2000


def _of_type(runs: Any, kind: int) -> tuple[Any, Any]:
    """Periods and decisions of one type's customers in the first recorded run."""
    periods = np.flatnonzero(runs.arrivals[0] == kind)
    return periods, runs.accepted[0, periods]


@styled
def strips(title: str, results: Mapping[str, Any], types: Sequence[int] = (0,)) -> Picture:
    """One run of each policy, recorded: a stripe per customer, coloured if accepted."""
    rows = [(kind, name) for kind in types for name in results]
    figure, axes = canvas(title, len(rows), 1, 1.25 + 0.42 * len(rows), sharex=True)
    for ax, (kind, name) in zip(axes, rows, strict=True):
        runs = results[name]
        periods, accepted = _of_type(runs, kind)
        edges = np.append(periods, runs.arrivals.shape[1])
        shades = ListedColormap([_REJECTED, colour(name)])
        if len(periods):
            ax.pcolormesh(edges, [0, 1], accepted[None, :], cmap=shades, vmin=0, vmax=1)
        label = f"{runs.instance.type_names[kind]}: {name}" if len(types) > 1 else name
        ax.set_yticks([0.5], [label])
        note = f"{runs.envious_by_type[0, kind]:,} envious"
        ax.text(1.01, 0.5, note, transform=ax.transAxes, va="center")
        ax.grid(False)
        ax.spines[:].set_visible(False)
    axes[-1].set_xlabel("period (one run; coloured = accepted, light grey = rejected)")
    return figure


@styled
def segments(title: str, runs: Any, kind: int, length: int, count: int, share: float) -> Picture:
    """The paper's Figure 1 from a recorded run: a type's sales against its planned `share`."""
    periods, accepted = _of_type(runs, kind)
    periods, accepted = periods[periods < length * count], accepted[periods < length * count]
    figure, (ax,) = canvas(title, height=3.8)
    planned = share * runs.instance.expected_arrivals(0, np.arange(length * count + 1))[:, kind]
    ax.plot(planned, color=BOUND, lw=1, label="the LP's plan")
    ax.step(periods, np.cumsum(accepted), where="post", color=colour("GP"), label="GP-DLP's sales")
    band = {"transform": ax.get_xaxis_transform(), "step": "post", "lw": 0, "alpha": 0.15}
    ax.fill_between(periods, 0, accepted, color=colour("GP"), **band)
    for k in range(1, count):
        ax.axvline(k * length, color=BOUND, lw=0.6, ls=":", label="new segment" if k == 1 else None)
    ax.set(xlabel="period", ylabel="customers accepted so far", xlim=(0, length * count))
    ax.grid(False)
    handles = [*ax.get_legend_handles_labels()[0], Patch(color=colour("GP"), alpha=0.15)]
    handles[-1].set_label("gate open")
    figure.legend(handles=handles, loc="outside lower center", ncols=4)
    return figure


@styled
def flip_profile(title: str, name: str, counts: pd.DataFrame, alpha: float) -> Picture:
    """An audit's flip rates for one type. Neighbouring positions are pooled if there are many."""
    width = -(-len(counts) // _MOST_POINTS)
    pooled = counts.groupby(counts.index // width * width + 1).sum()
    figure, (ax,) = canvas(title, height=3.5)
    kinds = {
        "rejected by choice after a yes": ("closed", "accepted"),
        "accepted after a no": ("opened", "rejected"),
        "no stock after a yes": ("forced", "accepted"),
    }
    for shade, (label, (event, given)) in zip(NEUTRAL[1:], kinds.items(), strict=False):
        shown = pooled[(pooled[given] >= min(100, pooled[given].max() / 2)) & (pooled[event] > 0)]
        if len(shown):
            rate, low, high = np.array(list(map(proportion, shown[event], shown[given]))).T
            ax.vlines(shown.index, low, high, color=shade, alpha=0.25, lw=1)
            ax.plot(shown.index, rate, ".", color=shade, ms=4, label=label)
    ax.axhline(alpha, color=BOUND, lw=1, label=f"α = {alpha:g}")
    ax.set(xlabel=f"customer of {name}", ylabel="share of runs (95% intervals)")
    ax.set(xlim=(0, len(counts) + 1), ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=4)
    return figure

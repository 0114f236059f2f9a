"""Charts as inline SVG. Their looks are classes in templates/style.css.

A report has a picture for each of hundreds of alarms. Matplotlib takes a quarter of a second over one such
picture, and these take a few milliseconds; they also stay sharp in print, and their text stays text.
Only the marks stretch with the page, so labels keep their size on a phone.
"""

import html
from itertools import pairwise
from math import ceil

import numpy as np
import pandas as pd
from markupsafe import Markup, escape
from numpy.typing import ArrayLike, NDArray

from curvewatch.report.axes import Axis

LEFT, RIGHT = 50, 22  # pixels beside a panel, as in templates/style.css
FAR = 9999  # pixels; a mark beyond this is outside any panel
PHONE_TICKS = 4  # the most labels that fit under a panel on a phone


class Panel:
    """One pair of axes. A mark with a `label` gets a place in the figure's legend. NaN leaves a gap."""

    def __init__(self, x: Axis, y: Axis, width: int, height: int) -> None:
        self.x, self.y, self.width, self.height = x, y, width - LEFT - RIGHT, height
        self.legend: dict[str, tuple[str, str]] = {}
        self._marks: list[str] = []
        self._names: list[str] = []

    def line(self, x: ArrayLike, y: ArrayLike, style: str, label: str = "") -> None:
        points = self._pixels(x, y)
        path = "".join(_trail(points[run]) + "h0" for run in _runs(points))
        self._add("line", style, label, path)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, style: str, label: str = "") -> None:
        edges = np.hstack([self._pixels(x, low), self._pixels(x, high)])
        path = "".join(_trail(np.concatenate([edges[run, :2], edges[run, 2:][::-1]])) + "z" for run in _runs(edges))
        self._add("area", style, label, path)

    def dots(self, x: ArrayLike, y: ArrayLike, style: str, label: str = "", grain: int = 1) -> None:
        """A scatter plot. Of the points in a square of `grain` pixels one is drawn, so no outlier is lost."""
        points = self._pixels(x, y)
        across, down = points.T
        points = points[(across >= 0) & (across <= self.width) & (down >= 0) & (down <= self.height)].astype(int)
        squares = points[:, 0] // grain * (self.height + 1) + points[:, 1] // grain
        drawn = np.flatnonzero(~pd.Index(squares).duplicated())
        moves = np.diff(points[drawn[squares[drawn].argsort()]], axis=0, prepend=0)  # in order, so that moves are short
        self._add("dots", style, label, "m%d %dh0" * len(moves) % tuple(moves.ravel().tolist()))

    def whiskers(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, style: str, label: str = "") -> None:
        ends = np.hstack([self._pixels(x, low), self._pixels(x, high)])
        path = "".join(f"M{at:.0f} {start:.0f}V{end:.0f}" for at, start, _, end in _finite(ends))
        self._add("line", style, label, path)

    def bars(self, x: ArrayLike, width: float, low: ArrayLike, high: ArrayLike, style: str, label: str = "") -> None:
        """A bar from `low` to `high` at each x. `width` is in the units of x."""
        corners = np.hstack([self._pixels(np.subtract(x, width / 2), low), self._pixels(np.add(x, width / 2), high)])
        path = "".join(f"M{a:.0f} {b:.0f}H{c:.0f}V{d:.0f}H{a:.0f}z" for a, b, c, d in _finite(corners))
        self._add("area", style, label, path)

    def span(self, start: float, end: float, style: str, label: str = "") -> None:
        """Shade a stretch of the x axis."""
        left, right = self._across(start), self._across(end)
        self._add("area", style, label, f"M{left} 0h{max(right - left, 1)}V{self.height}H{left}z")

    def mark(self, x: float, style: str, label: str = "") -> None:
        """Draw an upright line."""
        self._add("line", style, label, f"M{self._across(x)} 0V{self.height}")

    def level(self, y: float, style: str, label: str = "") -> None:
        """Draw a horizontal line."""
        self._add("line", style, label, f"M0 {self._down(y)}H{self.width}")

    def name(self, x: float, y: float, words: str) -> None:
        """Write a name above a point."""
        self._names.append(text(f"{self._across(x) / self.width:.1%}", self._down(y) - 7, words))

    def svg(self, title: str, lowest: bool) -> str:
        """The panel under the name of its y axis. Only the lowest panel of a figure writes out the x axis."""
        x, y = self.x, self.y
        grid = "".join(f"M{self._across(at)} 0V{self.height}" for at, _ in x.ticks)
        grid += "".join(f"M0 {self._down(at)}H{self.width}" for at, _ in y.ticks)
        texts = "".join(text("-6", self._down(at) + 4, tick, "end") for at, tick in y.ticks)
        texts += "".join(self._names)
        if lowest:
            texts += x_labels(x, self.height + 16) + text("50%", self.height + 33, x.label)
        return (
            f'<b>{escape(y.label)}</b><svg class="panel{" lowest" * lowest}" height="{self.height}" role="img" '
            f'aria-label="{escape(title)}"><svg viewBox="0 0 {self.width} {self.height}" preserveAspectRatio="none">'
            f'<path class="grid" d="{grid}"/>{"".join(self._marks)}</svg>{texts}</svg>'
        )

    def _across(self, x: float) -> int:
        return round(max(-FAR, min(FAR, (x - self.x.low) / (self.x.high - self.x.low) * self.width)))

    def _down(self, y: float) -> int:
        return round(max(-FAR, min(FAR, (self.y.high - y) / (self.y.high - self.y.low) * self.height)))

    def _pixels(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.float64]:
        across = (np.asarray(x, float) - self.x.low) / (self.x.high - self.x.low) * self.width
        down = (self.y.high - np.asarray(y, float)) / (self.y.high - self.y.low) * self.height
        points = np.empty((np.broadcast(across, down).size, 2))
        points[:, 0], points[:, 1] = across, down
        return np.asarray(np.rint(points.clip(-FAR, FAR)))

    def _add(self, shape: str, style: str, label: str, path: str) -> None:
        if path:
            self._marks.append(f'<path class="{shape} {style}" d="{path}"/>')
            if label:
                self.legend[label] = shape, style


def figure(title: str, *panels: Panel, caption: str = "") -> Markup:
    """Panels that share an x axis, one above the other, with their legend.

    `title` is for screen readers, and `caption` says what to look for.
    """
    drawn = [panel.svg(title if panel is panels[0] else panel.y.label, panel is panels[-1]) for panel in panels]
    legend = {name: looks for panel in panels for name, looks in panel.legend.items()}
    return framed(panels[0].width + LEFT + RIGHT, "".join(drawn), legend, caption)


def framed(width: int, drawing: str, legend: dict[str, tuple[str, str]], caption: str) -> Markup:
    """Wrap a drawing in a `<figure>` of at most `width` pixels, with its legend and caption."""
    keys = "".join(f'<span><i class="{" ".join(looks)}"></i>{escape(name)}</span>' for name, looks in legend.items())
    return Markup(
        f'<figure style="flex:{width} 1 {width * 0.8:.0f}px;max-width:{width}px">{drawing}'
        f"<figcaption>{keys}{f'<p>{escape(caption)}</p>' if caption else ''}</figcaption></figure>"
    )


def x_labels(axis: Axis, y: float) -> str:
    """The labels of an x axis. A phone leaves out the minor ones."""
    every = ceil(len(axis.ticks) / PHONE_TICKS)
    return "".join(
        text(f"{(at - axis.low) / (axis.high - axis.low):.1%}", y, tick, "minor" if number % every else "")
        for number, (at, tick) in enumerate(axis.ticks)
    )


def text(x: str, y: float, words: str, style: str = "") -> str:
    """An SVG label. `x` is in pixels, or a percentage of the width."""
    looks = f' class="{style}"' if style else ""
    return f'<text x="{x}" y="{y:.0f}"{looks}>{html.escape(words)}</text>'


def _finite(points: NDArray[np.float64]) -> list[list[float]]:
    rows: list[list[float]] = points[np.isfinite(points).all(axis=1)].tolist()
    return rows


def _runs(points: NDArray[np.float64]) -> list[slice]:
    """The stretches of rows that hold no NaN."""
    gaps = [-1, *np.flatnonzero(np.isnan(points).any(axis=1)).tolist(), len(points)]
    return [slice(before + 1, after) for before, after in pairwise(gaps) if after > before + 1]


def _trail(points: NDArray[np.float64]) -> str:
    steps = (points[1:] - points[:-1]).astype(int).ravel().tolist()
    return f"M{points[0, 0]:z.0f} {points[0, 1]:z.0f}" + ("l%d" + " %d" * (len(steps) - 1) if steps else "") % tuple(
        steps
    )

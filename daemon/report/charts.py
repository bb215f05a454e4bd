"""Charts as inline SVG. A time chart is drawn twice, so that a phone need not shrink its labels.

No name of a user's goes through matplotlib, which would read `$` as mathematics: titles and
legends are HTML.
"""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from math import nan
from typing import Literal, NamedTuple

from matplotlib import dates, style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from daemon.derive.courses import Course
from daemon.report import words
from daemon.report.facts import Span
from daemon.report.markup import Html, tag
from daemon.store.times import DAY_MS


class Pen(NamedTuple):
    colour: str
    dashes: tuple[float, ...] = ()


# Okabe and Ito's colours, safe for colour-blind readers. The dashes survive printing in grey.
PENS = (
    Pen("#0072b2"),
    Pen("#d55e00", (7, 2)),
    Pen("#009e73", (3, 1.5)),
    Pen("#333333", (7, 1.5, 1.5, 1.5)),
    Pen("#cc79a7", (12, 2)),
    Pen("#e69f00", (1.5, 1.5)),
)
Shape = Literal["line", "steps", "faint", "dots", "area"]


class Trace(NamedTuple):
    course: Course
    pen: Pen
    shape: Shape = "line"
    label: str = ""  # none: left out of the legend


# Sizes are in points, each of which a page of the intended width shows as one pixel.
_WIDTHS = {"narrow": 328, "wide": 720}
_FONT = 13
_GAP, _BAND, _GRID = "#e9e7e2", "#d9ecf7", "#d5d9dc"
_STYLE = {
    "svg.fonttype": "none",
    "font.size": _FONT,
    "path.simplify": False,  # it would drop dots, which are lines of no length
    "path.snap": False,
    "lines.scale_dashes": False,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.edgecolor": "#7b858d",
    "grid.color": _GRID,
    "xtick.color": "#7b858d",
    "xtick.labelcolor": "#424c55",
    "ytick.labelcolor": "#424c55",
    "xtick.major.pad": 6,
    "ytick.major.size": 0,
    "ytick.major.pad": 5,
}
_PROLOGUE = re.compile(r"\A.*?</defs>", re.DOTALL)
_PATH = re.compile(r' d="[^"]*"')


def over_time(
    title: str,
    subtitle: str,
    span: Span,
    traces: Sequence[Trace],
    *,
    height: int = 200,
    limits: tuple[float | None, float | None] = (0, None),
    band: tuple[float, float] | None = None,
) -> Html:
    """The axis reaches at least to `limits`. A period in which no trace has a value is grey."""
    values = [step.value for trace in traces for step in trace.course]
    values += [limit for limit in limits if limit is not None]
    gaps = list(_gaps(span, traces))

    def draw(axes: Axes, width: int) -> float:
        if gaps:
            bars = [(_day(a), (b - a) / DAY_MS) for a, b in gaps]
            whole_height = axes.get_xaxis_transform()
            axes.broken_barh(bars, (0, 1), transform=whole_height, color=_GAP, lw=0.5, zorder=0)
        if band:
            axes.axhspan(*band, color=_BAND, lw=0, zorder=0)
        for trace in traces:
            _draw_trace(axes, trace)
        _time_axis(axes, span, width)
        return _value_axis(axes, min(values), max(values), height // 45)

    drawings = [_svg(draw, size, width, height, title) for size, width in _WIDTHS.items()]
    keys = [_key(trace.pen, trace.label) for trace in traces if trace.label]
    if gaps:
        keys.append(tag("li", tag("span.swatch", style=f"background:{_GAP}"), "no data"))
    return _figure(title, subtitle, drawings, keys)


def in_against_out(
    title: str, subtitle: str, pairs: Sequence[tuple[float, float]], slopes: tuple[float, float]
) -> Html:
    """Each pair as a dot, over the wedge between two slopes."""
    top = max(max(pair) for pair in pairs)

    def draw(axes: Axes, _: int) -> float:
        left = _value_axis(axes, 0, top, 4)
        end = axes.get_ylim()[1]
        axes.fill_between([0, end], *([0, end * slope] for slope in slopes), color=_BAND, lw=0)
        axes.plot([0, end], [0, end], color="#7b858d", lw=0.8)
        _dots(axes, pairs, PENS[0].colour, 0.7)
        axes.set_xticks(axes.get_yticks(), [one.get_text() for one in axes.get_yticklabels()])
        axes.set_xlim(0, end)
        return left

    key = tag("li", tag("span.swatch", style=f"background:{_BAND}"), "accepted range")
    return _figure(title, subtitle, [_svg(draw, "square", _WIDTHS["narrow"], 280, title)], [key])


def _figure(title: str, subtitle: str, drawings: list[Html], keys: list[Html]) -> Html:
    caption = tag("figcaption", tag("b", title), " ", tag("span", subtitle))
    return tag("figure", caption, drawings, tag("ul.legend", keys) if keys else None)


def _key(pen: Pen, label: str) -> Html:
    dashes = " ".join(map(str, pen.dashes)) or None
    line = tag("path", d="M0 5H28", stroke=pen.colour, stroke_width="3", stroke_dasharray=dashes)
    return tag("li", tag("svg", line, viewBox="0 0 28 10", aria_hidden="true"), label)


def _gaps(span: Span, traces: Sequence[Trace]) -> Iterator[tuple[int, int]]:
    reached_ms = span.from_ms
    for from_ms, to_ms, _ in sorted(step for trace in traces for step in trace.course):
        if from_ms > reached_ms:
            yield reached_ms, from_ms
        reached_ms = max(reached_ms, to_ms)
    if reached_ms < span.to_ms:
        yield reached_ms, span.to_ms


def _runs(course: Course) -> list[Course]:
    """Steps that follow each other without a gap."""
    runs: list[Course] = []
    for step in course:
        if not runs or runs[-1][-1].to_ms != step.from_ms:
            runs.append([])
        runs[-1].append(step)
    return runs


def _day(time_ms: float) -> float:
    return time_ms / DAY_MS  # matplotlib's dates are days since 1970


def _draw_trace(axes: Axes, trace: Trace) -> None:
    course, pen, shape, _ = trace
    if shape == "dots":
        _dots(axes, [(_day((a + b) / 2), value) for a, b, value in course], pen.colour, 0.35)
        return
    corners: list[tuple[float, float]] = []
    for run in _runs(course):
        if shape in ("steps", "area"):
            line = [(float(ms), value) for *edges, value in run for ms in edges]
        else:
            middles = [((a + b) / 2, value) for a, b, value in run]
            line = [(run[0].from_ms, run[0].value), *middles, (run[-1].to_ms, run[-1].value)]
        if shape == "area":
            corners += [(run[0].from_ms, 0), *line, (run[-1].to_ms, 0)]
        else:
            corners += [*line, (nan, nan)]
    x, y = [_day(ms) for ms, _ in corners], [value for _, value in corners]
    if shape == "area":
        axes.fill(x, y, color=pen.colour, lw=0, alpha=0.8, zorder=2)
    elif shape == "faint":
        axes.plot(x, y, color=pen.colour, lw=1, alpha=0.5, solid_capstyle="round")
    else:
        width = 2.4 if shape == "steps" else 1.6
        axes.plot(x, y, color=pen.colour, lw=width, dashes=pen.dashes, solid_capstyle="butt")


def _dots(axes: Axes, dots: Sequence[tuple[float, float]], colour: str, alpha: float) -> None:
    """As one path, which takes a fifth of the bytes of markers."""
    x, y = ([end for dot in dots for end in (dot[i], dot[i], nan)] for i in (0, 1))
    axes.plot(x, y, color=colour, lw=3.4, alpha=alpha, solid_capstyle="round")


def _time_axis(axes: Axes, span: Span, width: int) -> None:
    """Takes the finest of the round intervals that leaves room for the labels."""
    days, most = (span.to_ms - span.from_ms) / DAY_MS, min(width // 62, 12)
    zone, locator, pattern = span.zone, None, "%H:%M"
    for hours in (1, 2, 3, 6, 12):
        if locator is None and days * 24 / hours <= most:
            locator = dates.HourLocator(range(0, 24, hours), tz=zone)
    for apart, chosen in ((1, None), (2, range(1, 30, 2)), (7, (1, 8, 15, 22)), (14, (1, 15))):
        if locator is None and days / apart <= most:
            locator, pattern = dates.DayLocator(chosen, tz=zone), ""
    for months in (1, 2, 3, 6):
        if locator is None and days / 30.5 / months <= most + 1:
            locator, pattern = dates.MonthLocator(range(1, 13, months), tz=zone), "%b"
    if locator is None:
        locator, pattern = dates.YearLocator(int(days / 365 / most) + 1, tz=zone), "%b"
    ends = [datetime.fromtimestamp(ms / 1000, UTC) for ms in (span.from_ms, span.to_ms)]
    first, last = _day(span.from_ms), _day(span.to_ms)
    # A label at the very end would stick out of the drawing.
    ticks = [t for t in locator.tick_values(*ends) if first - 1e-6 <= t <= last - days * 12 / width]
    times = [datetime.fromtimestamp(round(tick * 86400), zone) for tick in ticks]
    axes.set_xticks(ticks, [_time_label(time, pattern) for time in times])
    axes.set_xlim(first, last)


def _time_label(time: datetime, pattern: str) -> str:
    if pattern == "%b":
        return f"{time:%Y}" if time.month == 1 else f"{time:%b}"
    return f"{time:{pattern}}" if pattern and time.hour else f"{time.day} {time:%b}"


def _value_axis(axes: Axes, low: float, high: float, intervals: int) -> float:
    """Returns the width that its labels need."""
    if high - low <= 1e-4 * max(abs(high), abs(low), 1):
        reach = max(abs(high) / 10, 1e-3) if high else 1
        low, high = low - reach if low else 0, high + reach
    locator = MaxNLocator(max(intervals, 1) + 1, steps=[1, 2, 5, 10])
    ticks = [float(tick) for tick in locator.tick_values(low, high)]
    apart = ticks[1] - ticks[0]
    decimals = next(n for n in range(9) if apart * 10**n > 0.99)
    labels = [words.fixed(t, decimals) if apart < 1e8 else f"{t:.3g}" for t in ticks]
    axes.set_yticks(ticks, labels)
    axes.set_ylim(ticks[0], ticks[-1])
    axes.grid(axis="y", lw=0.7)
    axes.set_axisbelow(True)
    return max(4, *map(len, labels)) * _FONT * 0.62 + 6


def _svg(
    draw: Callable[[Axes, int], float], size: str, width: int, height: int, title: str
) -> Html:
    with style.context(["default", _STYLE]):
        figure = Figure((width / 72, height / 72))
        axes = figure.add_axes((0, 0, 1, 1))
        left, right = draw(axes, width), 16 if size == "square" else 10
        axes.set_position((left / width, 28 / height, 1 - (left + right) / width, 1 - 38 / height))
        figure.savefig(written := io.StringIO(), format="svg", transparent=True)
    body = _PROLOGUE.sub("", written.getvalue()).replace("</svg>", "")
    # Names of groups would clash between charts. Those of clips and marks are random.
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = _PATH.sub(lambda path: re.sub(r"(\.\d)\d+", r"\1", path[0]), body)
    body = re.sub(r"font(-family)?: [^;\"]*;? ?", "", body)
    drawing = Html(re.sub(r"\s+", " ", body).replace("> <", "><"))
    return tag(
        f"svg.{size}", drawing, viewBox=f"0 0 {width} {height}", role="img", aria_label=title
    )

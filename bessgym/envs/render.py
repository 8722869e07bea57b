"""An env's last steps as a line of text or a picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bessgym.errors import unknown_name
from bessgym.tasks.base import Task

RENDER_MODES = ["ansi", "rgb_array"]
SHOWN_STEPS = 240
_WIDTH, _HEIGHT, _LEFT, _RIGHT = 720, 400, 70, 700
_COLOURS = ("#E69F00", "#0072B2", "#009E73", "#CC79A7")


def check_render_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in RENDER_MODES:
        raise unknown_name("render_mode", mode, RENDER_MODES)
    return mode


def render(
    mode: str, task: Task[Any], time: pd.Timestamp, infos: Sequence[dict[str, Any]]
) -> str | np.ndarray:
    now = infos[-1]
    title = f"{time:%Y-%m-%d %H:%M:%S}  SOC {now['soc']:.1%}  health {now['soh']:.2%}"
    label = "  (synthetic data)" if task.site.synthetic else ""
    if mode == "ansi":
        return title + "".join(f"  {name} {now[name]:,.1f}" for name in task.plotted) + label

    from PIL import Image, ImageDraw

    image = Image.new("RGB", (_WIDTH, _HEIGHT), "white")
    draw = ImageDraw.Draw(image)
    draw.text((_LEFT, 6), title + label, "black")
    powers_kw = {name: [info[name] for info in infos] for name in task.plotted}
    largest_kw = max(task.rated_kw, *(abs(kw) for series in powers_kw.values() for kw in series))
    lowest_kw = min(-0.25 * largest_kw, *(min(series) for series in powers_kw.values()))
    _draw_panel(draw, powers_kw, (lowest_kw, largest_kw), (40, 280))
    _draw_panel(draw, {"soc": [info["soc"] for info in infos]}, (0, 1), (310, 385))
    return np.asarray(image)


def _draw_panel(
    draw: Any, lines: dict[str, list[float]], span: tuple[float, float], rows: tuple[int, int]
) -> None:
    top, bottom = rows
    draw.rectangle((_LEFT, top, _RIGHT, bottom), outline="#999999")
    for level in {*span, 0}:
        y = np.interp(level, span, (bottom, top))
        draw.line((_LEFT, y, _RIGHT, y), "#cccccc")
        draw.text((8, y - 5), f"{level:,.5g}", "black")
    for place, (name, values) in enumerate(lines.items()):
        colour = _COLOURS[place % len(_COLOURS)]
        xs = _LEFT + np.arange(len(values)) * (_RIGHT - _LEFT) / (SHOWN_STEPS - 1)
        draw.line(list(zip(xs, np.interp(values, span, (bottom, top)), strict=True)), colour, 2)
        draw.text((_LEFT + 110 * place, top - 14), name, colour)

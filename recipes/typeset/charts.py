"""Real plots, by matplotlib, which the documents set among their text."""

from pathlib import Path
from random import Random

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

STYLES = ["default", "default", "classic", "ggplot", "bmh", "seaborn-v0_8-whitegrid", "grayscale"]
KINDS = ["lines", "lines", "bars", "stacked", "dots", "boxes", "map", "pie", "steps", "log"]


def save_chart(path: Path) -> None:
    rng = Random(path.name)
    noise = np.random.default_rng(rng.getrandbits(32))
    rows, columns = rng.choice([(1, 1)] * 5 + [(1, 2), (2, 2), (2, 3), (3, 1), (3, 3)])
    with matplotlib.style.context(rng.choice(STYLES)):
        figure = Figure(
            (rng.uniform(4.5, 7) + columns, rng.uniform(2, 3.5) + rows), dpi=80, facecolor="white"
        )
        kind, has_grid = rng.choice(KINDS), rng.random() < 0.5
        for axes in figure.subplots(rows, columns, squeeze=False).flat:
            count, series = rng.randint(4, 12), rng.randint(1, 5)
            values, x = np.abs(noise.normal(size=(series, count)).cumsum(1)) + 0.2, np.arange(count)
            for n, row in enumerate(values):
                name = f"Series {n}"
                if kind in ("lines", "log", "steps"):
                    style = "steps" if kind == "steps" else "default"
                    axes.plot(
                        x, row, marker=rng.choice(["", "o", "s"]), label=name, drawstyle=style
                    )
                elif kind == "bars":
                    bars = axes.bar(x + n / (series + 1), row, 1 / (series + 1), label=name)
                    axes.bar_label(bars, fmt="%.1f" if series < 3 else "", fontsize=7)
                elif kind == "stacked":
                    bars = axes.barh(
                        [f"Group {k}" for k in x], row, left=values[:n].sum(0), label=name
                    )
                    axes.bar_label(bars, fmt="%.1f", label_type="center", fontsize=7)
                elif kind == "dots":
                    axes.scatter(*noise.normal(n, 1, (2, 40)), s=8, label=name)
            if kind == "boxes":
                axes.boxplot(noise.normal(size=(30, count)))
            elif kind == "map":
                axes.imshow(noise.normal(size=(count * 3, count * 4)).cumsum(0), aspect="auto")
            elif kind == "pie":
                axes.pie(values[0], labels=[f"Part {k}" for k in x], autopct="%d%%")
            elif rows * columns < 3 and rng.random() < 0.7:
                axes.legend(ncols=rng.choice([1, 1, 2, 3]))
            axes.set_yscale("log") if kind == "log" else None
            axes.grid(has_grid, which="both")
        figure.savefig(path, pil_kwargs={"quality": 85})

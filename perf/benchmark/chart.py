"""The rates of a run as an SVG bar chart."""

import math
from xml.sax.saxutils import escape

from .programs import BenchmarkError, Json

# By system and kind of case, in drawing order.
SERIES = {
    ("floor", "memif"): ("floor, memif", "#b4bac2"),
    ("mcdatad", "memif"): ("mcdatad, memif", "#0b5cad"),
    ("mcdatad", "veth"): ("mcdatad, veth ({driver})", "#4c9be0"),
    ("mcdatad", "af_packet"): ("mcdatad, veth (af_packet)", "#8cc0ee"),
    ("mcdatad", "kernel"): ("mcdatad, kernel UDP", "#8cc0ee"),
    ("mcdatad", "tcp"): ("mcdatad, TCP", "#8cc0ee"),
    ("kamailio", "kamailio"): ("Kamailio, veth", "#d9822b"),
}
WIDTH, LEFT, RIGHT, TOP, LINE = 820, 210, 90, 62, 20


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(words)}</text>'


def amount(rate: float) -> str:
    size, unit = next(pair for pair in ((1e6, " M"), (1e3, " k"), (1, "")) if rate >= pair[0] or not pair[1])
    return f"{float(f'{rate / size:.3g}'):g}{unit}"


def chart(rows: list[Json]) -> str:
    bars = [(row, *SERIES[key]) for key in SERIES for row in rows
            if (row["system"], row["case"].rpartition("-")[0]) == key and row["sound"]
            and row["deliveries_per_second"] > 0]
    if not bars:
        raise BenchmarkError("the results hold no rate to draw")
    # A linear scale, so that lengths compare as the rates do.
    largest = max(max(row["windows"]) for row, _, _ in bars)
    decade = 10 ** math.floor(math.log10(largest / 6))
    step = next(decade * factor for factor in (1, 2, 5, 10) if 6 * decade * factor >= largest)
    ticks = math.ceil(largest / step)

    def x_of(rate: float) -> float:
        return float(LEFT + (WIDTH - LEFT - RIGHT) * rate / (ticks * step))

    shapes, y = [], TOP
    for members in sorted({row["members"] for row, _, _ in bars}):
        title = "One-to-one" if members == 1 else f"{members:,} recipients"
        shapes.append(text(16, y + 14, title, 'font-weight="bold"'))
        y += LINE
        for row, label, colour in (bar for bar in bars if bar[0]["members"] == members):
            rate = row["deliveries_per_second"]
            low, high = x_of(min(row["windows"])), x_of(max(row["windows"]))
            shapes += [
                text(LEFT - 8, y + 13, label.format(driver=row["driver"]), 'text-anchor="end"'),
                f'<rect x="{LEFT}" y="{y + 2}" width="{x_of(rate) - LEFT:.1f}" height="14" fill="{colour}"/>',
                f'<path d="M{low:.1f} {y + 9}H{high:.1f}" stroke="#1f2328"/>',
                text(high + 6, y + 13, amount(rate))]
            y += LINE
        y += 6
    grid = [f'<path d="M{x_of(tick * step):.1f} {TOP}V{y}" stroke="#e4e7eb"/>'
            + text(x_of(tick * step), y + 16, amount(tick * step), 'text-anchor="middle"')
            for tick in range(ticks + 1)]
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y + 30}"'
        f' viewBox="0 0 {WIDTH} {y + 30}" font-family="sans-serif" font-size="12" fill="#1f2328">',
        '<rect width="100%" height="100%" fill="white"/>',
        text(16, 26, "Deliveries a second from one core", 'font-size="16" font-weight="bold"'),
        text(16, 45, "Bars are medians and lines are ranges. The floor only transmits such frames."),
        *grid, *shapes, "</svg>\n"])

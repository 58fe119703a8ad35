"""A dot plot as SVG, readable without colour."""

from html import escape

LEFT, WIDTH, STEP, TOP = 130, 520, 18, 64
LOW, HIGH = 0.5, 1.0
MARKS = [
    '<circle cx="{x}" cy="{y}" r="6" fill="none" stroke="#555"/>',
    '<path d="M{x} {y}m-4 -4l8 8m0 -8l-8 8" stroke="#d55e00" stroke-width="1.5"/>',
    '<circle cx="{x}" cy="{y}" r="3" fill="#0072b2"/>',
]


def position(ratio: float) -> float:
    return round(LEFT + WIDTH * (ratio - LOW) / (HIGH - LOW), 1)


def dot_plot(title: str, series: dict[str, dict[str, float]]) -> str:
    """One line for each item, with a mark for its ratio in each series."""
    last = list(series.values())[-1]
    items = sorted(last, key=last.__getitem__)
    bottom = TOP + STEP * len(items)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{LEFT + WIDTH + 30}" height="{bottom + 24}" font-family="sans-serif" font-size="12">',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="{LEFT}" y="20" font-size="14" font-weight="bold">{escape(title)}</text>',
    ]
    for tenth in range(round(10 * LOW), round(10 * HIGH) + 1):
        x = position(tenth / 10)
        parts.append(f'<path d="M{x} {TOP - 10}V{bottom - 6}" stroke="#ddd"/><text x="{x}" y="{bottom + 10}" text-anchor="middle">{10 * tenth}%</text>')
    for line, item in enumerate(items):
        y = TOP + STEP * line
        parts.append(f'<text x="{LEFT - 10}" y="{y + 4}" text-anchor="end">{escape(item)}</text><path d="M{LEFT} {y}h{WIDTH}" stroke="#eee"/>')
    for column, ((name, ratios), mark) in enumerate(zip(series.items(), MARKS)):
        x = LEFT + 8 + 150 * column
        parts.append(mark.format(x=x, y=38) + f'<text x="{x + 12}" y="42">{escape(name)}</text>')
        parts += [mark.format(x=position(ratios[item]), y=TOP + STEP * line) for line, item in enumerate(items)]
    return "\n".join([*parts, "</svg>\n"])

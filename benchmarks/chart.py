"""The figures as an SVG: a bar for each ratio, on a logarithmic scale, with a mark at its target."""

from collections.abc import Iterator, Sequence
from html import escape
from math import ceil, floor, log10

from benchmarks.figures import Figure, times

_LABELS, _PLOT, _VALUES = 450, 400, 60  # widths
_TOP, _ROW = 44, 36
_MET, _MISSED, _INK, _FAINT = "#2a78b5", "#d9662b", "#1f2328", "#6a737d"
_LEGEND = "fedq over the other: left is better. A black mark is the target. Orange misses it, or its worst query does."


def chart(figures: Sequence[Figure]) -> str:
    ratios = [1, *(ratio for figure in figures for ratio in (figure.ratio, figure.target))]
    least, most = floor(log10(min(ratios))), ceil(log10(max(ratios)))
    width, height = _LABELS + _PLOT + _VALUES, _TOP + _ROW * len(figures) + 8

    def x(ratio: float) -> float:
        return round(_LABELS + _PLOT * (log10(ratio) - least) / max(1, most - least), 1)

    def parts() -> Iterator[str]:
        yield f'<rect width="{width}" height="{height}" fill="white"/>'
        yield _text(width - 8, 16, _LEGEND, _FAINT)
        for power in range(least, most + 1):
            yield _line(x(10**power), _TOP - 4, height - 8, _FAINT if power == 0 else "#e1e4e8", 1)
            yield _text(x(10**power), _TOP - 9, times(10**power, "g"), _FAINT, "middle")
        for row, figure in enumerate(figures):
            top, (left, right) = _TOP + _ROW * row, sorted((x(1), x(figure.ratio)))
            colour = _MET if figure.is_met else _MISSED
            yield _text(_LABELS - 12, top + 15, figure.work, _INK)
            yield _text(_LABELS - 12, top + 29, f"beside {figure.beside}", _FAINT)
            yield f'<rect x="{left}" y="{top + 10}" width="{max(1, right - left):.1f}" height="16" fill="{colour}"/>'
            yield _line(x(figure.target), top + 6, top + 30, _INK, 2)
            yield _text(width - 8, top + 22, times(figure.ratio), _INK)

    attributes = f'viewBox="0 0 {width} {height}" width="{width}" font-family="sans-serif" font-size="12"'
    return "\n".join((f'<svg xmlns="http://www.w3.org/2000/svg" {attributes}>', *parts(), "</svg>\n"))


def _text(x: float, y: float, words: str, colour: str, anchor: str = "end") -> str:
    return f'<text x="{x}" y="{y}" fill="{colour}" text-anchor="{anchor}">{escape(words)}</text>'


def _line(x: float, top: float, bottom: float, colour: str, width: float) -> str:
    return f'<line x1="{x}" x2="{x}" y1="{top}" y2="{bottom}" stroke="{colour}" stroke-width="{width}"/>'

"""What a report is made of. page.html lays these out, and escapes every string that is not `Markup`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from markupsafe import Markup

DASH = "\N{EN DASH}"


class Headline(NamedTuple):
    value: str
    label: str
    context: str = ""


class LegendEntry(NamedTuple):
    """An entry of a legend. Its shape is "line", "dashed", "dot", "patch", "cross" or "hatch"."""

    label: str
    colour: str
    shape: str = "line"


@dataclass(frozen=True)
class Chart:
    title: str
    svg: Markup


@dataclass(frozen=True)
class Charts:
    """Charts that share a legend and a caption. They stand side by side, as far as the screen allows."""

    charts: Sequence[Chart]
    caption: str = ""
    legend: Sequence[LegendEntry] = ()
    kind = "charts"


class Share(NamedTuple):
    """A table's cell that shows a share as a bar, with its interval."""

    share: float
    low: float
    high: float


@dataclass(frozen=True)
class Row:
    name: str
    cells: Sequence[str | Share]
    colour: str = ""
    note: str = ""
    stressed: bool = False


@dataclass(frozen=True)
class Table:
    """Each column is a heading and a smaller second line. The first column holds the rows' names."""

    columns: Sequence[tuple[str, str]]
    rows: Sequence[Row]
    caption: str = ""
    kind = "table"


@dataclass(frozen=True)
class Player:
    """An animation of each clip, which is JSON for player.js."""

    clips: Sequence[dict[str, Any]]
    caption: str = ""
    kind = "player"


@dataclass(frozen=True)
class Note:
    text: str
    kind = "note"


@dataclass(frozen=True)
class Fold:
    """Blocks that the reader can open and close."""

    title: str
    subtitle: str
    blocks: Sequence["Block"]
    open: bool = False
    kind = "fold"


Block = Charts | Table | Player | Note | Fold


@dataclass(frozen=True)
class Section:
    title: str
    lead: str
    blocks: Sequence[Block]

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")


def number(value: float | None, unit: str = "", digits: int = 3) -> str:
    """Return the value to a few significant digits, or a dash for a figure that was never reached."""
    if value is None or not math.isfinite(value):
        return DASH
    text = f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e7 else f"{value:.{digits}g}"
    return f"{text} {unit}".rstrip()


def percent(share: float) -> str:
    """Return a share as a percentage, which is never rounded to 0% or 100%."""
    shown = share if share in (0, 1) else min(max(share, 0.001), 0.999)
    return f"{100 * shown:.1f}".removesuffix(".0") + "%"


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"

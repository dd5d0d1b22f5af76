"""The polygons that an arm's curve is made along. Each is its corners' configurations, shape (k, n)."""

import math

import numpy as np

from motionmem.motion import Array

SAME_POINT = 1e-12  # rad or m
LEAD_IN_SIDES = 12


def lengths_along(polygon: Array) -> Array:
    """Return the way from the first corner to each, shape (k,)."""
    sides = polygon[1:] - polygon[:-1]
    along = np.zeros(len(polygon))
    np.sqrt(np.square(sides).sum(axis=1)).cumsum(out=along[1:])
    return along


def thinned(polygon: Array, share: float) -> Array:
    """Return a polygon without the corners that crowd within `share` of its mean side.

    Knots crowd at a motion's ends, where any small turn among them would slow the curve. A polygon of no length
    becomes a single point.
    """
    along = lengths_along(polygon)
    if along[-1] <= SAME_POINT:
        return polygon[:1]
    spacing = max(share * along[-1] / (len(polygon) - 1), SAME_POINT)
    bins = along // spacing
    kept = along < along[-1] - spacing
    kept[1:] &= bins[1:] > bins[:-1]
    kept[0] = kept[-1] = True
    return polygon[kept]


def divided(polygon: Array, parts: int) -> Array:
    """Return a polygon with each side cut into equal parts, so that rounding its corners takes less off them."""
    if parts == 1:
        return polygon
    inner = polygon[:-1, None] + np.diff(polygon, axis=0)[:, None] * (np.arange(parts) / parts)[:, None]
    return np.vstack([*inner, polygon[-1]])


def ending_at(polygon: Array, end: Array, share: float) -> Array:
    """Return a polygon that is bent to a new end, over the last `share` of its length."""
    along = lengths_along(polygon)
    span = share * along[-1]
    if span <= SAME_POINT:
        return np.vstack([polygon, end])
    weights = np.square(np.maximum(along - (along[-1] - span), 0) / span)
    bent = polygon + weights[:, None] * (end - polygon[-1])
    bent[-1] = end
    return bent


def starting_at(polygon: Array, start: Array, share: float) -> Array:
    """Return a polygon from a new start, which joins the old one over `share` of the length that is left.

    It leaves out the corners that the new start is already past. With a share of 0 it goes back to the old start.
    """
    if share:
        distances = np.linalg.norm(polygon - start, axis=1)
        polygon = polygon[distances[lengths_along(polygon) <= 2 * distances[0]].argmin() :]
    return ending_at(polygon[::-1], start, share)[::-1]


def leading_in(polygon: Array, start: Array, way: Array) -> Array:
    """Return a polygon that leaves a new start along `way`, and curves into the old one about three such ways on."""
    along = lengths_along(polygon)
    joint = min(int(np.searchsorted(along, math.dist(start, polygon[0]) + 3 * math.hypot(*way))), len(polygon) - 1)
    end = polygon[joint]
    onward = polygon[joint + 1] - end if joint + 1 < len(polygon) else np.zeros_like(end)
    arrival = onward * math.dist(start, end) / 3 / max(math.hypot(*onward), SAME_POINT)
    # A cubic Bezier curve. Its first sample is replaced by one that lies exactly along the way.
    t = (np.arange(LEAD_IN_SIDES)[:, None] + 0.5) / LEAD_IN_SIDES
    offsets = 3 * (1 - t) ** 2 * t * way + 3 * (1 - t) * t**2 * (end - arrival - start) + t**3 * (end - start)
    offsets[0] = 3 * t[0] * way
    return np.vstack([start, start + offsets, polygon[joint:]])

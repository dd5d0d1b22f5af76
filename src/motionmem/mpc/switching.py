"""When a candidate from the memory replaces the running plan, and how the controls are handed over."""

import math

from motionmem.errors import InputError, suggest

SWITCHES = ("smooth", "hard")
FADE = 0.08  # s over which a smooth switch hands over the controls; the robot strays by its square
DWELL = 0.25  # s from one smooth switch to the next
SETTLE = 0.75  # s after that in which each policy still ramps in over its period, while the new plan converges
HYSTERESIS = 0.1  # the share of the running plan's cost that a candidate must save, lest two routes alternate


class SwitchingRule:
    """Decides on switches from costs and times alone. Times are in seconds, on the controller's clock.

    A "hard" rule takes any cheaper candidate at once. A "smooth" one wants a clear saving, waits between switches,
    and fades the controls from the old plan's to the new one's.
    """

    def __init__(self, kind: str) -> None:
        if kind not in SWITCHES:
            raise InputError(f"There is no switch '{kind}'. {suggest(str(kind), SWITCHES)}")
        self._smooth = kind == "smooth"
        self._fade_end = -math.inf
        self._urgent_until = -math.inf

    def note_danger(self, time: float) -> None:
        """Drop the fade and the wait for a while, because the running plan has met an obstacle or a push."""
        self._fade_end = min(self._fade_end, time)
        self._urgent_until = time + DWELL

    def is_waiting(self, time: float) -> bool:
        """Return whether the last switch is too recent for another."""
        return self._urgent_until <= time < self._fade_end - FADE + DWELL

    def cost_to_beat(self, running: float, least_saving: float) -> float:
        """Return the cost below which a candidate replaces a plan that costs `running`."""
        return running - (HYSTERESIS * abs(running) + least_saving) if self._smooth else running

    def note_switch(self, time: float) -> None:
        """Begin the fade to a candidate that was taken at this time."""
        if self._smooth:
            self._fade_end = time + (FADE if time >= self._urgent_until else 0.0)

    def fade(self, time: float, period: float) -> float | None:
        """Return the seconds over which a new policy takes over from the last, or None if it does so at once."""
        return max(self._fade_end - time, period) if time < self._fade_end + SETTLE else None

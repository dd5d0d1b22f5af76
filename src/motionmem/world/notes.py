"""Notes: what motionmem assumed about a user's input, said once."""

import functools
import logging


@functools.lru_cache(maxsize=1000)
def note(sentence: str) -> None:
    """Log a warning, unless the same one was logged before. A folder of requests would otherwise repeat it."""
    logging.getLogger(__name__).warning("%s", sentence)

"""Keeping Python's garbage collections short while a controller runs.

A full collection walks every object of every loaded library, which takes several periods. Frozen objects are skipped.
They are still freed when their last reference goes; only cycles among them wait until they are unfrozen.
"""

import gc

FEW = 1000  # frozen objects. Some versions of Python freeze a few hundred of their own.

_holders: set[object] = set()
_frozen_by_program = False


def freeze(holder: object) -> None:
    """Exclude all present objects from collections, until every holder has been released."""
    global _frozen_by_program
    if not _holders:
        _frozen_by_program = gc.get_freeze_count() > FEW
    _holders.add(holder)
    gc.freeze()


def release(holder: object) -> None:
    """Undo `freeze`, unless another holder remains or the program had frozen objects itself."""
    if holder in _holders:
        _holders.remove(holder)
        if not _holders and not _frozen_by_program:
            gc.unfreeze()

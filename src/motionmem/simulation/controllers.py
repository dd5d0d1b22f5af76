"""The controller of a run: MPC, or the task's whole-body QP."""

from collections.abc import Iterator
from contextlib import contextmanager

from motionmem.errors import InputError, suggest
from motionmem.memory.memory import Memory, checked_task, recall
from motionmem.mpc import garbage
from motionmem.mpc.controller import Controller, Observer, observe_cycles
from motionmem.tasks.capabilities import QPControlled
from motionmem.tasks.control import TaskController

CONTROLLERS = ("ddp", "qp")


def controller_name(choice: str | TaskController) -> str:
    """Return "ddp" or "qp". Raises InputError for a choice that is neither."""
    if isinstance(choice, TaskController):
        return "qp"
    if choice not in CONTROLLERS:
        raise InputError(f"There is no controller '{choice}'. {suggest(str(choice), CONTROLLERS)}")
    return choice


def own_controller(memory: Memory, use_memory: bool) -> TaskController:
    """Return a new whole-body QP controller for the memory's task."""
    checked = checked_task(memory)
    if not isinstance(checked.task, QPControlled):
        raise InputError(f"{checked.name} has no QP controller. Its controller is 'ddp'.")
    return checked.task.make_qp_controller((lambda query: recall(memory, query).guesses) if use_memory else None)


@contextmanager
def open_controller(
    memory: Memory,
    choice: str | TaskController,
    *,
    use_memory: bool,
    switch: str,
    realtime: bool,
    interface: str,
    offset_free: bool,
    feedback: bool,
    observer: Observer | None,
) -> Iterator[Controller | TaskController]:
    """Yield the controller for one run. The arguments are those of `simulate`."""
    if controller_name(choice) == "ddp":
        with Controller(
            memory,
            use_memory=use_memory,
            switch=switch,
            lockstep=not realtime,
            interface=interface,
            offset_free=offset_free and feedback,  # the estimate assumes that the motors get the whole policy
        ) as mpc:
            observe_cycles(mpc, observer)
            yield mpc
        return
    refusals = {
        f"gives torques, so it has no interface '{interface}'": interface != "torque",
        f"takes no candidates, so it has no switch '{switch}'": switch != "smooth",
        "has no Riccati gains, so its feedback cannot be left out": not feedback,
        "has no DDP iterations to show an observer": observer is not None,
    }
    for reason in filter(refusals.get, refusals):
        raise InputError(f"The QP controller {reason}.")
    controller = choice if isinstance(choice, TaskController) else own_controller(memory, use_memory)
    holder = object()
    if realtime:
        garbage.freeze(holder)
    try:
        yield controller
    finally:
        garbage.release(holder)

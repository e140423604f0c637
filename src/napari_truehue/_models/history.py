"""The settings that an image had before, for undo and redo."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

State = TypeVar("State")
#: Far more than anyone steps back through, and few enough to cost no memory.
_MOST_STEPS = 200


class History(Generic[State]):
    """The states before the present one, and any that were undone. It does not hold the present."""

    def __init__(self) -> None:
        self.past: list[State] = []
        self.future: list[State] = []
        self._gesture: Hashable = None

    def leave(self, state: State, gesture: Hashable = None) -> None:
        """Note the state that a change has left. The changes of one `gesture` are one step."""
        if gesture is None or gesture != self._gesture:
            self.past = [*self.past[1 - _MOST_STEPS :], state]
        self.future = []
        self._gesture = gesture

    def step(self, present: State, *, back: bool) -> State:
        """Return the state before or after the `present` one; that itself if there is none."""
        source, other = (self.past, self.future) if back else (self.future, self.past)
        if not source:
            return present
        self._gesture = None
        other.append(present)
        return source.pop()

    def forget(self, is_lost: Callable[[State], bool]) -> None:
        """Drop the states that cannot be returned to."""
        self.past, self.future = (
            [state for state in states if not is_lost(state)] for states in (self.past, self.future)
        )

"""Save and stop a sampler, between its steps or in the middle of one."""

from emusam.runtime.errors import Stopped
from emusam.sampling.control import Autosave, Control
from emusam.sampling.state import State


class Checkpoints:
    """Holds the last state from which a run can go on.

    With a slow model one step can take an hour. So what is saved is the state before the step,
    with the exact runs that the step has made so far.
    """

    def __init__(self, state: State, control: Control) -> None:
        self._state, self._control = state, control
        self.settled = state.before_step()
        self.autosave = Autosave(control, lambda path, stamp: self.settled.save(path, stamp))

    def end_step(self) -> None:
        """Take the state as it now is, then save or stop if it is time."""
        self._state.pending.clear()
        self.settled = self._state.before_step()
        self.pause(False)

    def pause(self, before_long_wait: bool) -> None:
        """Raise `Stopped` on request, once there are draws to return. Else save if it is time."""
        self.settled.failure = self._state.failure
        if self.settled.stages and self._control.stop():
            raise Stopped
        if before_long_wait:
            self.autosave.now()
        else:
            self.autosave.if_due()

"""How a command tells whoever started it what is going on."""

import warnings


class Progress:
    """For a Python caller: silent, but for notes, which are warnings.

    own_process: the process is the command's own, so it may be configured and forked.
    """

    own_process = False

    def stage(self, text: str) -> None:
        """What is being done now."""

    def count(self, done: int, total: int) -> None:
        """How far the stage is."""

    def say(self, text: str) -> None:
        """Something that has been done."""

    def note(self, text: str) -> None:
        """Something that the user must know, and that no result holds."""
        warnings.warn(text, stacklevel=2)

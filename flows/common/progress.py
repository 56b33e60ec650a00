"""How a long job says where it is."""

from collections.abc import Callable


class Progress:
    """A callback that is given the name of each stage as it starts."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self.say = say

    def __call__(self, stage: str) -> None:
        self.say(stage)

    def advance(self, done: int, total: int) -> None:
        """Say how much of the latest stage is done. Only a terminal shows it."""

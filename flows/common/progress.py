"""How a long job says where it is."""

from collections.abc import Callable


class Progress:
    """Called with the name of each stage as it starts."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self.say = say

    def __call__(self, stage: str) -> None:
        self.say(stage)

    def advance(self, done: int, total: int) -> None:
        """Within the latest stage. Only a terminal shows it."""

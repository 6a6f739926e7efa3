"""The errors that this package raises."""


class LoopError(ValueError):
    """A loop that cannot be designed or abstracted. `key` names the setting to change."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(key, message)
        self.key = key
        self.message = message

    def __str__(self) -> str:
        return self.message


class AutomatonError(ValueError):
    """Data that do not describe a timed safety automaton."""


class ProofError(RuntimeError):
    """The proofs contradict each other. That is a fault of this package, and not of the input."""

"""The errors that this package raises."""


class SetupError(ValueError):
    """A run that cannot be set up as asked. `key` names the setting to change."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(key, message)
        self.key = key
        self.message = message

    def __str__(self) -> str:
        return self.message


class PolicyError(RuntimeError):
    """A policy that broke the protocol, or raised an error of its own.

    Examples
    --------
    >>> import workbench
    >>> class Stuck:
    ...     def __init__(self, problem): pass
    ...     def next_poll(self, slot): return workbench.Poll(slot, 99)
    ...     def on_update(self, update): pass
    ...     def on_request(self, loop, time, cause): return False
    >>> try:
    ...     workbench.compare("report", policies=Stuck)
    ... except workbench.PolicyError as error:
    ...     print("99" in str(error))
    True
    """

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
    >>> from types import SimpleNamespace
    >>> def stuck(problem):
    ...     return SimpleNamespace(
    ...         next_poll=lambda slot: workbench.Poll(slot, 99),
    ...         on_update=lambda update: None,
    ...         on_request=lambda loop, time, cause: False,
    ...     )
    >>> try:
    ...     workbench.compare("report", policies=stuck)
    ... except workbench.PolicyError as error:
    ...     print("99" in str(error))
    True
    """

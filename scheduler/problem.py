"""The input of a scheduling method (loops and a slot), and its output (verdict and policy)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from html import escape
from typing import TYPE_CHECKING, Any, Literal

from abstraction.timing.automaton import Automaton
from scheduler.protocol import JOIN_WINDOW, Policy
from scheduler.wording import Finding, counted, in_words, percent

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Task:
    """One loop as the scheduler sees it.

    Parameters
    ----------
    name : str
        The loop's name in the scenario.
    automaton : Automaton
        Its timing. Equal loops share one object. With a `period`, it shows that period.
    initial : int
        The location of its first sample.
    start : float
        With 0, the loop holds a fresh sample at time 0. Otherwise it is off until its first
        transmission, which comes no earlier than this.
    fixed : bool
        Whether the loop is polled in every slot of its reservation, and in no other.
    first_deadline : int, optional
        The slots that the sample at time 0 is proved to last, if more is known than its location.
    period : float, optional
        The most seconds between its slots, if it holds a period in place of a trigger's deadlines.
    age : float
        The seconds that the sample at time 0 has already used of its deadline. Under a compensated
        delay it is in force at once, while each later one takes that delay to arrive.
    losses : int
        The most packets that are lost in consecutive slots of its reservation.

    Examples
    --------
    >>> import workbench
    >>> [automaton] = workbench.abstract("report").values()
    >>> workbench.Task("left", automaton, automaton.locate([1.0, 100.0])).start
    0.0
    """

    name: str
    automaton: Automaton
    initial: int
    start: float = 0.0
    fixed: bool = False
    first_deadline: int | None = None
    period: float | None = None
    age: float = 0.0
    losses: int = 0

    def __post_init__(self) -> None:
        # Sets of locations are the bits of an int, which a NumPy integer would overflow.
        object.__setattr__(self, "initial", int(self.initial))

    @property
    def longest_wait(self) -> float:
        """The seconds that the loop may wait from any state: its period, or else its MIET."""
        return self.automaton.miet if self.period is None else self.period


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """The loops that share a channel, as a policy is given them.

    Parameters
    ----------
    tasks : tuple of Task
        For each loop its `name`, `automaton`, `initial` location and `start`.
    slot : float
        The seconds for which one transmission holds the channel.
    join_window : float
        A joining loop gets its first transmission at most this many seconds after its start.

    Examples
    --------
    >>> import workbench
    >>> workbench.Problem((), slot=0.01)
    <Problem: 0 loops on slots of 0.01 s>
    """

    tasks: tuple[Task, ...]
    slot: float
    join_window: float = JOIN_WINDOW

    def __repr__(self) -> str:
        return f"<Problem: {counted(len(self.tasks), 'loop')} on slots of {self.slot:g} s>"


@dataclass(frozen=True)
class Bottleneck:
    """A loop for which no safe slot was found.

    Parameters
    ----------
    loop : str
        Its name.
    locations : tuple of int
        The locations of its automaton that it may be in.
    time : float
        By when it then needs a slot, in seconds.

    Examples
    --------
    >>> import workbench
    >>> workbench.Bottleneck("left", (3, 4), 0.05)
    Bottleneck(loop='left', locations=(3, 4), time=0.05)
    """

    loop: str
    locations: tuple[int, ...]
    time: float


@dataclass(frozen=True)
class LoopGuarantee:
    """What a certificate proves for one loop. Numbers that do not apply are NaN.

    Parameters
    ----------
    loop : str
        Its name.
    guarantee : str
        `worst-case`, `mean-square`, `bounded` or `none`.
    period : float
        The longest gap between its reserved slots, in seconds.
    gain_bound, gain_ideal : float
        The L2 gain that is proved for every disturbance, and that with no network.
    statement : str
        The guarantee in plain words.
    gain_margin, delay_margin : float
        The factor by which the actuator's gain may rise or fall, and the seconds of further delay,
        with which a loop that sends in all its slots stays stable. They are computed, not proved.
    deviation : float
        In place of `gain_bound`: the proved ‖y − y_ideal‖/‖w‖, as a share of `gain_ideal`.
    threshold, error_bound : float
        Under send-on-delta, how far a message must move to be sent, and how far each output may
        then be from the run that always sends: at all times, or under random loss in the mean.
    ideal_step : float
        The step in seconds of the digital loop that has `gain_ideal`. NaN for a continuous one.

    Examples
    --------
    >>> import workbench
    >>> workbench.LoopGuarantee("left").guarantee
    'none'
    """

    loop: str
    guarantee: str = "none"
    period: float = math.nan
    gain_bound: float = math.nan
    gain_ideal: float = math.nan
    statement: str = ""
    gain_margin: float = math.nan
    delay_margin: float = math.nan
    deviation: float = math.nan
    threshold: float = math.nan
    error_bound: float = math.nan
    ideal_step: float = math.nan


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """Whether a policy is proved to serve every loop in time, and why.

    Parameters
    ----------
    status : str
        `certified` and `infeasible` rest on proofs. Anything else is `unknown`.
    reason : str
        Why, in plain words.
    scope : str
        Whether a certificate holds from `any-state`, or from the `initial-states` only.
    certificate : dict, optional
        Plain JSON data, which a checker validates against the automata.
    bottlenecks : tuple of Bottleneck
        Without a certificate, the loops for which no safe slot was found.
    guarantee : str
        `worst-case`, `mean-square`, `bounded` or `none`.
    reserved : float
        The share of the slots that the certificate holds.
    assumptions, left_out : tuple of str
        What the proof assumes, and what the scenario has that the proof ignores.
    advice : str
        What to try next.
    loops : tuple of LoopGuarantee
        What is proved for each loop.
    warnings : tuple of str
        What calls for care though the proof holds, such as a thin margin.
    findings : tuple
        The parts of `reason`. Each has a `topic`, a `text`, and the `names` that it is about.
    planned : Verdict, optional
        The certified verdict of the plan, if only a run's real plant has left its assumptions.

    Examples
    --------
    >>> import workbench
    >>> workbench.Verdict("unknown", "Nothing is planned.")
    <Verdict unknown: Nothing is planned.>
    """

    status: Literal["certified", "infeasible", "unknown"]
    reason: str
    scope: Literal["any-state", "initial-states", ""] = ""
    certificate: dict[str, Any] | None = None
    bottlenecks: tuple[Bottleneck, ...] = ()
    guarantee: str = "none"
    reserved: float = math.nan
    assumptions: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    advice: str = ""
    loops: tuple[LoopGuarantee, ...] = ()
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    planned: "Verdict | None" = None

    def __post_init__(self) -> None:
        if in_words(self.findings) != self.reason:  # It is given as text: by a policy, or a file.
            plan, advice = self.reason, ""
            if self.advice and plan.endswith(self.advice):
                plan, advice = plan[: -len(self.advice)].rstrip(), self.advice
            findings = Finding("plan", plan), Finding("advice", advice)
            object.__setattr__(self, "findings", tuple(each for each in findings if each.text))

    def noting(self, *found: Finding, **changes: Any) -> "Verdict":
        """The verdict with these further findings, and with other fields changed."""
        findings = sorted((*self.findings, *found), key=lambda each: each.rank)
        said = tuple(each for each in findings if each.text)
        return replace(self, reason=in_words(said), findings=said, **changes)

    @property
    def cause(self) -> str:
        """The reason without the advice."""
        return in_words(each for each in self.findings if each.topic != "advice")

    def __repr__(self) -> str:
        terms = ", ".join(term for term in (self.scope, self.guarantee) if term not in ("", "none"))
        head = f"{self.status} ({terms})" if terms else self.status
        text = " ".join(filter(None, (self.cause, *self.warnings, self.advice)))
        return f"<Verdict {head}: {text}>"

    def _repr_html_(self) -> str:
        share = self.reserved
        rows = [
            ("Verdict", self.status),
            ("Scope", self.scope),
            ("Guarantee", self.guarantee),
            ("Reserved", "" if math.isnan(share) else f"{percent(share)} of the slots"),
            ("Reason", self.cause),
            ("Warning", " ".join(self.warnings)),
            ("Assumes", " ".join(self.assumptions)),
            ("Left out", ", ".join(self.left_out)),
            ("Advice", self.advice),
        ]
        cells = (
            f'<tr><th>{name}</th><td style="text-align:left">{escape(text)}</td></tr>'
            for name, text in rows
            if text
        )
        return f"<table>{''.join(cells)}</table>"

    def to_frame(self) -> "pd.DataFrame":
        """One row: the verdict, its scope, its reason, its guarantee and the share reserved."""
        import pandas as pd

        row = {"verdict": self.status, "scope": self.scope, "reason": self.reason}
        return pd.DataFrame([{**row, "guarantee": self.guarantee, "reserved": self.reserved}])


@dataclass(frozen=True, eq=False)
class Schedule:
    """What a scheduling method returns for a `Problem`: its verdict, and its run-time policy.

    Parameters
    ----------
    verdict : Verdict
        Whether the policy is proved safe. Without a certificate it still runs, as well as it can.
    new_policy : callable
        Makes a fresh `Policy`, once for each run.

    Examples
    --------
    >>> import workbench
    >>> verdict = workbench.Verdict("unknown", "It is not proved.")
    >>> workbench.Schedule(verdict, new_policy=lambda: ...).verdict.status
    'unknown'
    """

    verdict: Verdict
    new_policy: Callable[[], Policy]

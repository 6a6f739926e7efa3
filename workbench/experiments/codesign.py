"""Co-design: the best guarantee that a channel can certifiably carry, and what each one costs."""

import html
import math
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from workbench.errors import InputError, Mistake
from workbench.experiments.codesign_l2 import search_l2
from workbench.experiments.codesign_trials import Design, Trials, level_of
from workbench.experiments.redesign import Redesigned, redesign
from workbench.pipeline.abstract import Source
from workbench.pipeline.policies import REGIONAL, Policies, default_policies, resolve
from workbench.progress import Progress, reporting, span, step
from workbench.proofs.kinds import decides_in_slots
from workbench.proofs.setting import Resources
from workbench.scenario import Scenario, load_scenario
from workbench.scenario.model import file_of
from workbench.scenario.numbers import read_number
from workbench.storage.tables import tidy
from workbench.text import choose

BETAS = (0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9)
TOLERANCES = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
SCALES = (0.25, 0.5, 1.0, 2.0, 4.0)
_BISECTIONS = 3
_BRIEF = (
    "gamma",
    "beta",
    "l2_bound",
    "tolerance",
    "gain_bound",
    "deviation",
    "reserved",
    "utilization",
)


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff:
    """Guarantees against channel load: what `codesign` gives.

    Attributes
    ----------
    scenario : Scenario
        The scenario that the designs change.
    designs : DataFrame
        A row for each policy and each design that was tried. `verdict` is for the scenario as it is
        written, and `ideal_verdict` for the same without what `left_out` names. In a row with a
        `scale`, the threshold of each send-on-delta loop is that many times the scenario's.

    Examples
    --------
    >>> import workbench
    >>> found = workbench.codesign("report", policies="best-periodic", tolerances=[0.1, 0.5])
    >>> found.curve()["tolerance"].tolist()
    [0.1, 0.5]
    """

    scenario: Scenario
    designs: pd.DataFrame

    def __repr__(self) -> str:
        best = self._brief(self.designs[self.designs["best"]])
        shown = best.to_string(index=False, float_format="{:.4g}".format) if len(best) else "none"
        return f"Tradeoff of {self.scenario.name!r}: {len(self.designs)} rows. The best:\n{shown}"

    def _repr_html_(self) -> str:
        table = self._brief(self.curve()).to_html(index=False, float_format="{:.4g}".format)
        return f"<p>Tradeoff of {html.escape(self.scenario.name)}</p>{table}"

    def to_frame(self) -> pd.DataFrame:
        """All designs, certified or not."""
        return self.designs.copy()

    def curve(self) -> pd.DataFrame:
        """Each policy's proved designs that no other beats in both guarantee and load.

        The load is `reserved` where a tolerance is traded, and else `utilization`.
        """
        proved = self.designs[self.designs["ideal_verdict"] == "certified"]
        proved = proved[proved["scale"].isna()] if "scale" in proved else proved
        ranked = proved.assign(
            level=[level_of(row) for row in proved.to_dict("records")],
            load=proved["utilization"]
            .where(proved["tolerance"].isna(), proved["reserved"])
            .round(9),
        ).sort_values(["policy", "level", "load"])
        loads = ranked["load"]
        least_before = loads.groupby(ranked["policy"]).transform(lambda own: own.cummin().shift())
        kept = ranked[~(loads >= least_before)]
        return kept.drop(columns=["level", "load"]).reset_index(drop=True)

    def best(self, policy: str = REGIONAL.name) -> Scenario | None:
        """The scenario with the policy's best proved design, or None if it has none.

        Where that row has a `left_out`, the proof ignores those faults, and the scenario with them
        is not certified.
        """
        policy = choose(policy, self.designs["policy"].unique(), "policy")
        for row in self.designs[self.designs["best"]].to_dict("records"):
            if row["policy"] == policy:
                values = {key: row[key] for key in Design._fields if pd.notna(row.get(key))}
                return Design(**values).applied_to(self.scenario)
        return None

    @property
    def tolerance_to_redesign(self) -> float | None:
        """The laxest tolerance that no policy certifies, or else the least, if any was tried."""
        verdicts = self.designs.groupby("tolerance")["ideal_verdict"]
        if (fits := verdicts.agg(lambda each: (each == "certified").any()).astype(bool)).empty:
            return None
        return float(fits.index.min() if fits.all() else fits.index[~fits].max())

    def redesigned(self, tolerance: float | None = None) -> Redesigned:
        """The further choice: `redesign` at this tolerance, by default `tolerance_to_redesign`."""
        level = self.tolerance_to_redesign if tolerance is None else tolerance
        if level is None:
            return redesign(self.scenario, all_loops=True)
        return redesign(Design(tolerance=level).applied_to(self.scenario), all_loops=True)

    @staticmethod
    def _brief(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.filter(["policy", *_BRIEF, "verdict"]).dropna(axis=1, how="all")


def codesign(
    scenario: Source,
    *,
    policies: Policies | None = None,
    betas: Iterable[float] = BETAS,
    keep_gamma: bool = False,
    tolerances: Iterable[float] = TOLERANCES,
    cache: bool = True,
    progress: Progress | bool | None = None,
) -> Tradeoff:
    """Search for the best guarantee that each policy certifies on the scenario's channel.

    For a policy with fixed periods, and for any policy if a loop has the `performance` trigger,
    that is the least tolerance, common to all loops. A loop that is held to a deviation takes
    it as that. Otherwise it is the least γ/β of the `l2` triggers. Under send-on-delta, further
    designs scale the thresholds, and so set the error bound against the messages.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or the name of an example.
    policies : str, callable, list or dict, optional
        By default those of a default comparison that write certificates.
    betas : list of float
        The curve's points at the scenario's γ. β is then raised as far as a certificate is found.
    keep_gamma : bool
        Whether to leave γ as it is. If not, the search goes on over a γ common to all loops.
    tolerances : list of float
        The curve's points. The search then closes in on the least that is certified, between these.
    cache : bool
        Whether to read and write the cache of automata.
    progress : bool or callable, optional
        True shows a bar. A function gets the stage and the fraction that is done.

    Returns
    -------
    Tradeoff

    Raises
    ------
    InputError
        If the scenario has a mistake, or none of the policies has a guarantee to trade.

    Examples
    --------
    >>> import workbench
    >>> found = workbench.codesign("report", policies="best-periodic", tolerances=[0.1, 0.5])
    >>> workbench.schedule(found.best("best-periodic"), "best-periodic").status
    'certified'
    """
    scenario = load_scenario(scenario)
    records = resolve(default_policies(scenario, certifying=True) if policies is None else policies)
    beta_grid, tolerance_grid = _grid(betas, "betas", 1), _grid(tolerances, "tolerances", math.inf)
    performance = any(map(decides_in_slots, scenario.loops))
    by_tolerance = {
        n: each for n, each in records.items() if performance or not each.follows_triggers
    }
    by_beta = {name: each for name, each in records.items() if name not in by_tolerance}
    if all(loop.control.l2_gain is None for loop in scenario.loops):
        by_beta = {}
    if not (by_tolerance or by_beta):
        message = (
            "No loop has a guarantee to trade under these policies. Co-design needs an l2 trigger "
            "with no check_period, the performance trigger, or a policy with fixed periods; to "
            "vary another trigger, use sweep."
        )
        raise InputError(Mistake(message, file_of(scenario), key="trigger"))
    delta = any(loop.control.threshold or loop.control.error for loop in scenario.loops)
    by_scale = {name: each for name, each in records.items() if delta and each.stays_silent}
    end = 0.8 if by_scale else 1.0
    resources, frames = Resources.open(cache), []
    middle = 1.0 if not by_tolerance else 0.7 if by_beta else 0.0
    with reporting(progress) as report:
        if by_beta:
            trials = Trials(scenario, by_beta, resources)
            search_l2(scenario, trials, beta_grid, keep_gamma, span(report, 0, middle))
            frames.append(trials.to_frame())
        if by_tolerance:
            trials = Trials(scenario, by_tolerance, resources)
            _search_tolerance(trials, tolerance_grid, span(report, middle, end))
            frames.append(trials.to_frame())
        if by_scale:
            trials = Trials(scenario, by_scale, resources)
            for number, scale in enumerate(SCALES):
                part = step(span(report, end, 1), number, len(SCALES))
                trials.attempt(Design(scale=scale), part, refine=True)
            frames.append(trials.to_frame())
    return Tradeoff(scenario, tidy(pd.concat(frames, ignore_index=True)))


def _search_tolerance(trials: Trials, grid: list[float], progress: Progress) -> None:
    count = len(grid) + _BISECTIONS * len(trials.records)
    reports = (step(progress, number, count) for number in range(count))
    for tolerance in grid:
        trials.attempt(Design(tolerance=tolerance), next(reports), refine=True)
    for policy in trials.records:
        for _ in range(_BISECTIONS):
            known = [
                (each.tolerance or 0.0, holds) for each, holds in trials.proved(policy).items()
            ]
            good = min((tolerance for tolerance, holds in known if holds), default=0.0)
            bad = max((tolerance for tolerance, _ in known if tolerance < good), default=0.0)
            if bad and good > 1.15 * bad:
                middle = float(f"{math.sqrt(good * bad):.2g}")
                trials.attempt(Design(tolerance=middle), next(reports), refine=True)


def _grid(given: Iterable[float], name: str, limit: float) -> list[float]:
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    values = sorted({read_number(value) for value in listed})
    if not values or values[0] <= 0 or values[-1] >= limit:
        where = "above 0" if limit == math.inf else f"strictly between 0 and {limit:g}"
        raise InputError(f"{name} = {values} must hold numbers {where}.")
    return values

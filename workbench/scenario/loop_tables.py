"""Read [[loop]] and [defaults]: each key alone, then the keys together, then the design."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from abstraction.model.loop import ControlLoop
from abstraction.model.synthesis.settings import ObserverDesign
from abstraction.model.triggers import PerformanceTrigger
from abstraction.model.uncertain import UncertainPlant
from sims.absolute_disturbances import StepsDisturbance
from sims.errors import SetupError
from sims.real_plant import RealPlant
from workbench.errors import InputError, Mistake, loops_of
from workbench.scenario.design import DESIGN_KEYS, Designer
from workbench.scenario.formulas.scope import using_parameters
from workbench.scenario.limits import MAX_LOOPS
from workbench.scenario.linearisation import linearise
from workbench.scenario.loop_keys import LOOP
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.parameters import Parameters
from workbench.scenario.real_plant import real_plant
from workbench.scenario.saving import Formulas, formulas_in, plain, with_formulas
from workbench.scenario.shapes import fit_shapes, may_rest
from workbench.scenario.specs import readers_of
from workbench.scenario.tables import FAILED, Mistakes, read_table, usable
from workbench.scenario.uncertainty import uncertain_plant
from workbench.text import caseless, shown

_MISSING = {
    "name": 'The name is missing. Add one, such as name = "pump".',
    "A": "A is missing. Add the n×n matrix of dξ/dt = Aξ + Bu + Ew, or give plant.",
    "B": "B is missing. Add the n×m matrix of dξ/dt = Aξ + Bu + Ew.",
    "x0": "x0 is missing. Add the initial state, a list of n numbers.",
    "trigger": 'The trigger is missing. Add one, like { kind = "l2", gamma = 100, beta = 0.25 }, '
    'or "performance" for a gain of your own.',
}
_NO_CONTROLLER = (
    'The controller is missing. Add one, like { kind = "pid", kp = 1, ti = 10 }, or have state '
    "feedback designed by lqr or poles."
)
_IMPLY_PERFORMANCE = (
    "lqr",
    "poles",
    "feedback",
    "dt",
    "weights",
    "requirement",
    "period",
    "C",
    "design",
    "plant",
)


@dataclass(frozen=True, eq=False)
class LoopEntry:
    """One loop as far as it could be read. `control` is None if it has a mistake."""

    values: dict[str, Any]
    control: ControlLoop | None
    formulas: Formulas
    parameters: Parameters
    """Those of the scenario, with the loop's own laid over them."""
    real: RealPlant = field(default_factory=RealPlant)
    uncertain: UncertainPlant | None = None

    def table(self) -> dict[str, Any]:
        """The [[loop]] table as JSON data, with its formulas."""
        table: dict[str, Any] = with_formulas(plain(self.values), self.formulas)
        return table


@dataclass(frozen=True, eq=False)
class _Table:
    """One table as it was read."""

    values: dict[str, Any]
    formulas: Formulas


DelayOf = Callable[[float | str | None], float | None]
"""From a loop's own `delay` to the seconds that it runs with, or None if those are not known."""


def _own_delay(delay: float | str | None) -> float | None:
    return None if isinstance(delay, str) else delay


def read_loops(
    tables: object,
    defaults: object,
    parameters: Parameters,
    files: MatrixFiles,
    mistakes: Mistakes,
    delay_of: DelayOf = _own_delay,
) -> list[LoopEntry]:
    """Every loop, with the keys that it lacks taken from the defaults."""
    designer, in_defaults, in_loops = Designer(), Mistakes(), Mistakes()
    listed: list[Any] = []
    with in_loops.under("loop"):
        listed = _listed(tables)
    if not listed:
        _read(defaults, parameters, files, in_defaults)
    entries, names = [], dict[str, tuple[int, str]]()
    read_defaults: dict[str, _Table] = {}
    from_defaults: dict[Mistake, list[Mistake]] = {}
    for index, table in enumerate(listed):
        found = Mistakes()
        scope = parameters.updated(_own_parameters(table, defaults), found)
        if (setting := "" if scope is parameters else repr(scope.written)) not in read_defaults:
            read_defaults[setting] = _read(defaults, scope, files, in_defaults)
        own, inherited = _read(table, scope, files, found), read_defaults[setting]
        values, formulas = _merged(own, inherited, scope)
        name = values["name"] if usable(values, "name") else None
        if name is not None:
            _check_unique(name, index, names, found)
        linearise(values, formulas, scope.values, found)
        values = {key.name: values[key.name] for key in LOOP if key.name in values}
        control = _assemble(values, designer, delay_of, found)
        entry = LoopEntry(values, control, formulas, scope)
        if control is not None and not found and usable(values, *values):
            with found.under():
                real = real_plant(values, scope.values, control)
                uncertain = uncertain_plant(values, formulas, scope, control)
                entry = replace(entry, real=real, uncertain=uncertain)
        entries.append(entry)
        for mistake in dict.fromkeys(found):
            placed = replace(mistake, loop=name, loop_index=index)
            if (mistake.key or "").partition(".")[0] in inherited.values.keys() - own.values.keys():
                from_defaults.setdefault(mistake, []).append(placed)
            else:
                in_loops.append(placed)
    with mistakes.under("defaults"):
        Mistakes(dict.fromkeys(in_defaults)).raise_any()
    mistakes.extend(in_loops)
    for mistake, group in from_defaults.items():
        note = f"{mistake.message} This concerns {loops_of(group)}."
        mistakes.add(f"defaults.{mistake.key}", note)
    return entries


def _read(table: object, scope: Parameters, files: MatrixFiles, mistakes: Mistakes) -> _Table:
    before = len(mistakes)
    with using_parameters(scope.values):
        values = read_table(table, readers_of(LOOP, files), mistakes)
    sound = isinstance(table, Mapping) and len(mistakes) == before
    return _Table(values, formulas_in(table, LOOP) if sound else {})


def _own_parameters(table: object, defaults: object) -> object:
    given = (each.get("parameters") for each in (table, defaults) if isinstance(each, Mapping))
    return next((each for each in given if each is not None), None)


def _merged(own: _Table, inherited: _Table, scope: Parameters) -> tuple[dict[str, Any], Formulas]:
    """The loop's values and formulas. Its own way to get a gain replaces that of the defaults."""
    replaced = {name for key in LOOP if key.name in own.values for name in key.excludes}
    if getattr(own.values.get("trigger"), "designs_gain", False):
        replaced |= {"lqr", "poles", "controller"}
    on_messages = getattr(inherited.values.get("trigger"), "on_messages", False)
    if "controller" in own.values and not on_messages:
        replaced.add("trigger")
    values = {name: value for name, value in inherited.values.items() if name not in replaced}
    formulas = {
        name: formula
        for name, formula in inherited.formulas.items()
        if name in values and name not in own.values
    }
    values |= own.values
    if "controller" not in values and values.keys() & {"C", "plant"}:
        values.setdefault("observer", ObserverDesign())
    if "controller" not in values and values.keys() & _IMPLY_PERFORMANCE:
        values.setdefault("trigger", PerformanceTrigger())
    if usable(values, "parameters"):
        values["parameters"] = {name: scope.written.get(name) for name in values["parameters"]}
    return values, formulas | own.formulas


def _listed(tables: object) -> list[Any]:
    if isinstance(tables, Mapping):
        return [tables]
    if tables is FAILED:
        return []
    if not isinstance(tables, list | tuple):
        raise InputError(f"{shown(tables)} is not a list of loops. Start each with [[loop]].")
    if not tables:
        raise InputError(
            "There is no loop. Add a [[loop]] with name, A, B, x0 and trigger, or with name, "
            "plant and controller."
        )
    if len(tables) > MAX_LOOPS:
        raise InputError(f"There are {len(tables)} loops; the limit is {MAX_LOOPS}. Use fewer.")
    return list(tables)


def _check_unique(
    name: str, index: int, names: dict[str, tuple[int, str]], mistakes: Mistakes
) -> None:
    first, other = names.setdefault(caseless(name.strip()), (index, name))
    if first != index:
        how = "" if other == name else f", as {shown(other)}: letter case does not tell names apart"
        mistakes.add(
            "name", f"Duplicate name: loop {first + 1} has {shown(name)} too{how}. Rename one."
        )


def _assemble(
    values: dict[str, Any], designer: Designer, delay_of: DelayOf, mistakes: Mistakes
) -> ControlLoop | None:
    """Give the matrices in `values` their shapes, and design the loop if enough is in order."""
    parts = ["plant"] if "plant" in values else ["A", "B"]
    parts.append("controller" if "controller" in values else "trigger")
    for key, message in _MISSING.items():
        if key not in values and key in ("name", *parts, *["x0"] * (not may_rest(values))):
            mistakes.add(key, message)
    if "plant" in values and not values.keys() & {"controller", "K", "lqr", "poles"}:
        mistakes.add("controller", _NO_CONTROLLER)
        parts.append("controller")
    fit_shapes(values, mistakes)
    # These have no part in whether a gain exists.
    optional = ("W", "heartbeat", "weights", "requirement")
    needed = [key for key in DESIGN_KEYS if key in values and key not in optional]
    control = None
    if usable(values, *parts, *needed):
        sound = {key: values[key] for key in values if usable(values, key)}
        with mistakes.under():
            control = designer.design(sound, delay_of(sound.get("delay")))
    if control is not None and isinstance(steps := values.get("disturbance"), StepsDisturbance):
        try:
            steps.check(control, values["name"] if usable(values, "name") else None)
        except SetupError as error:
            mistakes.add(f"disturbance.{error.key}", error.message)
    return control

"""The editor's fields. They are the keys of a scenario, put in the order of a design."""

from dataclasses import dataclass, replace

from workbench.scenario.keys import Key, all_keys

NAME, BUS = "name", "bus"
"""The two fields that are no key: the scenario's name, and the preset that fills in the bus."""
KICKS = "faults.kicks"
DISTURBANCE = "loop.disturbance.kind"
"""The one kind that may stay unset, since its default depends on the initial state."""

_OWN = {
    NAME: Key(NAME, "Name of the scenario", "For titles and file names.", form="text"),
    BUS: Key(BUS, "Preset", "It fills in the fields below.", form="choice"),
}
_LABELS = {"loop.name": "Name of the loop"}
_PER_LOOP = "loop."


@dataclass(frozen=True)
class Section:
    """`paths` are keys or whole tables, in order. A star marks those that are always on show."""

    id: str
    title: str
    paths: str
    note: str = ""


SECTIONS = (
    Section("names", "", "name* loop.name*"),
    Section(
        "plant",
        "1. Plant",
        "loop.A* loop.B* loop.E loop.x0* loop.states loop.inputs loop.dt parameters "
        "loop.parameters loop.C loop.observer",
        "dξ/dt = Aξ + Bu + Ew, with t in seconds. Paste from MATLAB or NumPy: [0 1; -2 3]",
    ),
    Section(
        "controller",
        "2. Controller",
        "loop.K* loop.lqr.Q* loop.lqr.R* loop.lqr loop.poles loop.feedback",
        "u = −Kx, for the last sample x. Give your own K, or have it designed.",
    ),
    Section(
        "guarantee",
        "3. What must be guaranteed",
        "loop.requirement.tolerance* loop.requirement loop.weights loop.trigger.kind* "
        "loop.trigger loop.W loop.heartbeat loop.check_period loop.partition",
    ),
    Section(
        "bus",
        "4. Bus",
        "bus* channel.kind* channel.slot* channel.bit_rate* channel.payload* faults.delay* "
        "faults.loss* faults.burst faults.burst_chain faults.max_losses faults.retries "
        "loop.priority channel",
    ),
    Section("today", "5. Today's period (optional)", "loop.period*"),
    Section(
        "run",
        "Simulation",
        f"simulation.horizon* simulation loop.disturbance.kind* loop.disturbance loop.start "
        f"faults.noise {KICKS}",
    ),
)
"""A key that no section names goes to the end of the last."""


@dataclass(frozen=True)
class Field:
    """`path` is dotted. One that starts with "loop" or `KICKS` is of the chosen loop or kick."""

    path: str
    key: Key
    section: Section
    common: bool

    @property
    def per_loop(self) -> bool:
        return self.path.startswith(_PER_LOOP)

    @property
    def multiline(self) -> bool:
        return self.key.form in ("matrix", "parameters")


def all_fields() -> dict[str, Field]:
    """A field for each key that is registered now, by path and in the order of the form."""
    left = _OWN | {
        path: replace(key, label=_LABELS.get(path, key.label))
        for path, key in all_keys().items()
        if key.form not in ("table", "tables")
    }
    fields = {}
    for section in SECTIONS:
        for entry in section.paths.split():
            stem = entry.removesuffix("*")
            for path in [path for path in left if f"{path}.".startswith(f"{stem}.")]:
                fields[path] = Field(path, left.pop(path), section, entry != stem)
    return fields | {path: Field(path, key, SECTIONS[-1], False) for path, key in left.items()}

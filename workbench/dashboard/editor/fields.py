"""The editor's fields. They are the keys of a scenario, put in the order of a design."""

from dataclasses import dataclass, replace

from workbench.scenario.keys import MESSAGE, Key, all_keys

NAME, BUS = "name", "bus"
"""The two fields that are no key: the scenario's name, and the preset that fills in the bus."""
KICKS, MESSAGES, DBC = "faults.kicks", "message", "channel.dbc"
TOLERANCE, DEVIATION = "loop.requirement.tolerance", "loop.requirement.deviation"
TRIGGER, CONTROLLER = "loop.trigger.kind", "loop.controller.kind"
DISTURBANCE = "loop.disturbance.kind"
"""It may stay unset, since its default depends on the initial state."""

_OWN = {
    NAME: Key(NAME, "Name of the scenario", "For titles and file names.", form="text"),
    BUS: Key(BUS, "Preset", "It fills in the fields below.", form="choice"),
}
_LABELS = {
    "loop.name": "Name of the loop",
    "loop.controller.system": "Controller's transfer function",
    "loop.setpoint.times": "Set-point: times",
    "loop.setpoint.values": "Set-point: values",
    "message.name": "Name of the message",
    "message.payload": "Its payload",
    "message.period": "Its period",
}
_PER_LOOP = "loop."


@dataclass(frozen=True)
class Section:
    """`paths` are keys or whole tables, in order. A star marks those that are commonly needed."""

    id: str
    title: str
    paths: str
    note: str = ""


SECTIONS = (
    Section("names", "", "name* loop.name*"),
    Section(
        "plant",
        "1. Plant",
        "loop.plant.system* loop.A* loop.B* loop.E loop.x0* parameters loop.parameters loop.C "
        "loop.states loop.inputs loop.outputs loop.limits loop.resolution loop.dynamics "
        "loop.operating_point loop.dt loop.observer loop.plant",
        "dξ/dt = Aξ + Bu + Ew, with t in seconds. Paste from MATLAB or NumPy: [0 1; -2 3]",
    ),
    Section(
        "controller",
        "2. Controller",
        "loop.controller.kind* loop.K* loop.lqr.Q* loop.lqr.R* loop.lqr loop.poles loop.design "
        "loop.feedback loop.controller.system* loop.controller.kp* loop.controller.ti* "
        "loop.controller.td* loop.controller.ki loop.controller.kd loop.controller.dt* "
        "loop.controller",
        "u = −Kx, for the last sample x. Give your own K, or have it designed.",
    ),
    Section(
        "guarantee",
        "3. What must be guaranteed",
        "loop.requirement.tolerance* loop.requirement.deviation* loop.requirement loop.weights "
        "loop.trigger.kind* loop.trigger.error* loop.trigger.threshold* loop.trigger "
        "loop.compensate loop.W loop.heartbeat loop.check_period loop.partition",
    ),
    Section(
        "bus",
        "4. Bus",
        "bus* channel.kind* channel.slot* channel.bit_rate* channel.payload* faults.delay* "
        "faults.loss* faults.min_delay faults.burst faults.burst_chain faults.max_losses "
        "faults.retries faults.errors loop.delay loop.payload loop.priority channel energy "
        f"{DBC}* channel.access* channel.default_period* {MESSAGES}.name* {MESSAGES}.id* "
        f"{MESSAGES}.payload* {MESSAGES}.period* {MESSAGES}",
    ),
    Section("today", "5. Today's period (optional)", "loop.period*"),
    Section(
        "run",
        "Simulation",
        f"simulation.horizon* simulation loop.setpoint* loop.disturbance.kind* loop.disturbance "
        f"loop.start faults.noise {KICKS}",
    ),
)
"""A key that no section names goes to the end of the last."""


@dataclass(frozen=True)
class Field:
    """`path` is dotted. One in a list of loops, kicks or messages is of the chosen one."""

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


def form_keys() -> dict[str, Key]:
    """Every key that is registered now by its path, with those of a message."""
    return all_keys() | {f"{MESSAGES}.{key.name}": key for key in MESSAGE}


def all_fields() -> dict[str, Field]:
    """A field for each key that is registered now, by path and in the order of the form."""
    left = _OWN | {
        path: replace(key, label=_LABELS.get(path, key.label))
        for path, key in form_keys().items()
        if key.form not in ("table", "tables")
    }
    fields = {}
    named = {entry.removesuffix("*") for each in SECTIONS for entry in each.paths.split()}
    for section in SECTIONS:
        for entry in section.paths.split():
            stem = entry.removesuffix("*")
            for path in [path for path in left if f"{path}.".startswith(f"{stem}.")]:
                if path == stem or path not in named:
                    fields[path] = Field(path, left.pop(path), section, entry != stem)
    return fields | {path: Field(path, key, SECTIONS[-1], False) for path, key in left.items()}

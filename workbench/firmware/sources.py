"""From a scenario and a policy to the text of each file."""

import hashlib
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache as once
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abstraction.embedded.precision import PRECISIONS, input_depth
from abstraction.numerics.errors import LoopError
from scheduler.problem import Verdict
from workbench.errors import InputError, Mistake
from workbench.firmware import layout, tuned_wording, wording
from workbench.firmware.controller_run import controller_run
from workbench.firmware.eligibility import default_record, obstacle, uncertified
from workbench.firmware.program import Program, program_of
from workbench.firmware.recording import (
    Decision,
    decisions_of,
    observer_run,
    prediction_check,
    record_samples,
)
from workbench.firmware.structs import checksum, size_of
from workbench.firmware.syntax import comment, identifiers, initializer, literal
from workbench.pipeline.policies import Choice, PolicyRecord, resolve
from workbench.pipeline.schedule import decide
from workbench.progress import Progress, span, step
from workbench.proofs.payloads import payload_misfit
from workbench.proofs.setting import Setting
from workbench.proofs.timers import placed
from workbench.scenario import Scenario
from workbench.scenario.model import file_of
from workbench.storage.certificates import certificate_text
from workbench.text import choose
from workbench.version import VERSION

if TYPE_CHECKING:
    from jinja2 import Environment

_REALS = {
    "double": {
        "type": "double",
        "limits": "DBL",
        "digits": 53,
        "abs": "fabs",
        "bits": "uint64_t",
        "sign": "UINT64_C(0x8000000000000000)",
        "exponent": "UINT64_C(0x7FF0000000000000)",
    },
    "single": {
        "type": "float",
        "limits": "FLT",
        "digits": 24,
        "abs": "fabsf",
        "bits": "uint32_t",
        "sign": "UINT32_C(0x80000000)",
        "exponent": "UINT32_C(0x7F800000)",
    },
}


def c_sources(
    scenario: Scenario,
    policy: Choice | None,
    precision: str,
    cache: bool,
    progress: Progress | None,
    decided: tuple[Setting, Verdict] | None = None,
) -> dict[str, str]:
    """By file name: `etc.h`, a header and a source for each loop, `selftest.c` and the certificate.

    Raises `InputError`, with the reason and what to use, unless nodes can run the policy and it is
    certified for this scenario, and each message fits its slot. `decided` is a verdict at hand.
    """
    kind, record = PRECISIONS[choose(precision, PRECISIONS, "precision")], _record(scenario, policy)
    if misfit := payload_misfit(scenario):
        raise InputError(Mistake("No C is written. {} {}".format(*misfit), file_of(scenario)))
    setting, verdict = decided or decide(scenario, record, cache, span(progress, 0, 0.5))
    if verdict.status != "certified" or verdict.certificate is None:
        raise InputError(Mistake(uncertified(scenario, record, verdict), file_of(scenario)))
    loops, programs = scenario.loops, []
    pairs = placed(scenario, record, verdict)
    for number, prefix in enumerate(identifiers(loop.name for loop in loops)):
        loop, (proof, entry) = loops[number], pairs[number]
        assert entry is not None
        step(span(progress, 0.5, 0.7), number, len(loops))(f"Making the tables of {loop.name}", 0)
        with _blaming(scenario, number):
            programs.append(program_of(setting, record, loop, entry, prefix, kind, proof.timer))
    samples = record_samples(setting, record, programs, span(progress, 0.7, 0.9))
    return written(scenario, record.name, verdict, programs, samples, span(progress, 0.9, 1))


def written(
    scenario: Scenario,
    policy: str,
    verdict: Verdict,
    programs: Sequence[Program],
    samples: Sequence[pd.DataFrame],
    progress: Progress | None = None,
) -> dict[str, str]:
    """The files for these programs, with a self-test on each one's recorded samples."""
    assert verdict.certificate is not None
    kind, certificate = programs[0].precision, certificate_text(verdict.certificate)
    digest = hashlib.sha256(certificate.encode()).hexdigest()
    shared = {
        "real": _REALS[kind.name],
        "floor": kind.floor,
        "reals": _REALS,
        "slot": None if programs[0].timer else float(scenario.slot),
        "hash": digest,
        "stamp": f"0x{zlib.crc32(f'{digest} {kind.name}'.encode()):08X}",
        "title": f'The scenario "{scenario.name}", exported by etc-workbench {VERSION}.',
        "facts": wording.network_facts(scenario, policy, digest, kind.name),
        "assumptions": wording.network_assumptions(scenario, verdict),
    }
    nodes, files = [], dict[str, str]()
    for number, program in enumerate(programs):
        step(progress, number, len(programs))("Writing C", 0)
        with _blaming(scenario, number):
            decisions = decisions_of(program, samples[number])
            own = shared | {"payload": scenario.payload_of(program.loop)}
            node = _node(program, decisions, verdict.loops[number].statement, own)
        nodes.append(node)
        files |= {program.prefix + end: _render(f"node{end}", node) for end in (".h", ".c")}
    header, test = (_render(name, shared | {"nodes": nodes}) for name in ("etc.h", "selftest.c"))
    return {"etc.h": header, **files, "selftest.c": test, "certificate.json": certificate}


def _record(scenario: Scenario, policy: Choice | None) -> PolicyRecord:
    records = [default_record(scenario)] if policy is None else list(resolve(policy).values())
    if len(records) > 1:
        raise InputError("export takes one policy. Export each on its own.")
    if reason := obstacle(scenario, records[0]):
        raise InputError(Mistake(reason, file_of(scenario)))
    return records[0]


@contextmanager
def _blaming(scenario: Scenario, number: int) -> Iterator[None]:
    try:
        yield
    except LoopError as error:
        name = scenario.loops[number].name
        raise InputError(Mistake(error.message, file_of(scenario), name, None, number)) from None


def _node(
    program: Program, decisions: Sequence[Decision], statement: str, shared: dict[str, Any]
) -> dict[str, Any]:
    """All that the templates need of one loop."""
    constants, variables = layout.constants(program), layout.variables(program)
    sizes, (n, m) = (size_of(constants), size_of(variables)), program.loop.control.B.shape
    wire, tuning, P = program.message.precision, program.loop.control.tuning, program.prefix.upper()
    run = observer_run(program, program.sampling.slot)
    # Where the run holds nothing of a loop, C still needs a row. It is the state given to `init`.
    nothing = np.zeros(len(program.loop.control.sampled.message))
    rows = decisions or [
        Decision(0, "delivered", False, np.zeros(program.readings), nothing, nothing)
    ]
    return shared | {
        "name": program.loop.name,
        "p": program.prefix,
        "P": P,
        "title": f'The loop "{program.loop.name}". {shared["title"]}',
        "facts": [
            *shared["facts"],
            *wording.node_facts(program, statement, decisions, sizes),
            wording.message_fact(program, shared["payload"]),
        ],
        "assumptions": shared["assumptions"] + wording.node_assumptions(program, shared["payload"]),
        "n": n,
        "m": m,
        "timer": program.timer,
        "joins": program.joins,
        "first": program.first,
        "lead": len(program.lead),
        "phases": len(program.gaps),
        "phase_type": next(member.type for member in variables if member.name == "phase"),
        "longest_gap": max(program.gaps),
        "silence": program.silence,
        "deadlines": program.deadlines,
        "observer": program.observer,
        "delta": program.delta,
        "history": program.history,
        "prediction": program.prediction,
        "prediction_check": prediction_check(program),
        "losses": program.losses,
        "plain": program.is_plain,
        "tuning": tuning,
        "readings": f"{P}_VALUES" if tuning else f"{P}_STATES",
        "numbers": f"{P}_VALUES" if tuning else f"{P}_INPUTS",
        "carried": tuned_wording.carried(program),
        "controller": program.controller,
        "controller_variables": layout.controller_variables(program),
        "control_declaration": tuned_wording.control_declaration(program),
        "control_usage": tuned_wording.control_usage(program),
        "controller_run": controller_run(program, program.sampling.slot),
        "needs_acknowledgement": program.needs_acknowledgement,
        "constants": constants,
        "variables": variables,
        "constant_bytes": sizes[0],
        "sensor_bytes": sizes[1],
        "checksum": checksum(constants),
        "decisions": len(decisions if program.joins else rows),
        "next_slot": program.slot_of(len(decisions if program.joins else rows)),
        "untested": wording.untested(program, decisions),
        "record": [_row(program, each) for each in rows],
        "input_margin": program.precision.margin(2 * input_depth(n)),
        "message": program.message,
        "message_margin": wire.margin(2 * input_depth(n)),
        "message_floor": wire.floor,
        "observer_run": run,
    }


def _row(program: Program, decision: Decision) -> str:
    vectors = [decision.state, decision.message, *[decision.error] * (not program.is_plain)]
    rows = (", ".join(map(literal, program.precision.stored(v, "a state"))) for v in vectors)
    outcome = "DOUBT" if decision.doubt else decision.outcome.upper()
    return f"{{{decision.slot}, {outcome}, {', '.join(f'{{{row}}}' for row in rows)}}}"


def _render(name: str, values: dict[str, Any]) -> str:
    return _templates().get_template(f"{name}.j2").render(values)


@once
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("workbench.firmware"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"comment": comment, "literal": literal, "initializer": initializer}
    return environment

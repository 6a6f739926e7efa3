"""A program's constants, its variables, and the work that it does in a slot."""

import numpy as np
from numpy.typing import ArrayLike

from abstraction.timing.deadlines.evaluation import LIMIT_MARGIN
from workbench.firmware.program import Program
from workbench.firmware.structs import Member, member, packed, whole


def constants(program: Program) -> list[Member]:
    """All numbers that the node reads. Raises `LoopError` if one does not fit its type."""

    def real(name: str, value: ArrayLike, note: str) -> Member:
        return Member(name, program.precision.stored(value, name), note)

    def count(name: str, value: ArrayLike, note: str) -> Member:
        return Member(name, whole(value), note)

    found = [
        count("first", program.first, "the slot of the first sample"),
        count("entry", program.slots[len(program.lead)], "the slot in which the cycle begins"),
        count("period", sum(program.cycle), "the slots in one cycle"),
        count("gaps", program.gaps, "the slots from each phase to the next"),
    ]
    if program.loop.control.tuning is None:
        found.append(real("K", program.loop.control.K, "u = -Kx"))
    if history := program.history:
        found += [
            real("K_input", history.gain, "and -K_input times the input in force"),
            count("delay", history.delay, "the slots after which a message has arrived"),
        ]
    if prediction := program.prediction:
        found += [
            real("free", prediction.free, "the motion over the delay with no input"),
            real("driven", prediction.driven, "by slot before the arrival: the input's effect"),
        ]
    if delta := program.delta:
        found.append(real("threshold", delta.threshold, "the certificate's, rounded down"))
        if delta.heartbeat is not None:
            found.append(count("heartbeat", delta.heartbeat, "the most slots between samples"))
    if steps := program.controller:
        found.append(real("gain", steps.gain, "by set: u from the state and the signals"))
        if steps.order:
            found.append(real("change", steps.change, "by set: the state's change in a step"))
        if steps.in_slots:
            sets = [steps.gaps.index(gap) for gap in program.gaps]
            found.append(count("sets", sets, "by phase: the set that is made for its gap"))
    if rule := program.silence:
        found += [
            real("share", rule.share, "the part of a surplus that is kept"),
            real("leak", rule.leak, "the part of the credit that outlasts a gap"),
            real("tiny", program.precision.floor, "covers underflow"),
            real("debt_margin", rule.debt_margin, "these three cover rounding"),
            real("surplus_margin", rule.surplus_margin, ""),
            real("credit_margin", rule.credit_margin, ""),
            real("matrices", rule.matrices, "the certificate's rule of silence"),
            count("starts", rule.starts, "by phase and history: where each matrix begins"),
            count("successors", rule.successors, "by history and outcome; -1 is ruled out"),
            real("error_weights", rule.guard.error_weights, "the guard's weight on each input"),
            real("change_weights", rule.guard.change_weights, "the same, times its sigma"),
            real("budget_leak", rule.guard.leak, "the part of the budget that outlasts a gap"),
            real("pace", rule.guard.pace, "the part of it that one slot may spend"),
            real("guard_margin", rule.guard.margin, "covers the guard's rounding"),
        ]
        if rule.heartbeat is not None:
            found.append(count("heartbeat", rule.heartbeat, "the most slots between samples"))
    if tables := program.deadlines:
        found += [
            count("least", tables.least, "the deadline that every sample has, in slots"),
            count("slots", tables.slots, "the deadline that each span adds up to"),
            real("smallest", tables.smallest, "a sample below this may have underflowed"),
            real("transform", tables.transform, "y = transform x / max |x|"),
            real("forms", tables.forms, "by span, end and choice: a quadratic form in y"),
            real("trigger", tables.trigger, "a quadratic form in [state - sample; sample]"),
            *[real("deadband", tables.deadband, "")] * (tables.deadband > 0),
        ]
        if tables.band_forms is not None:
            found += [
                real("limit_share", 1 - LIMIT_MARGIN, "covers the rounding of the limit"),
                real("band_forms", tables.band_forms, "bounds on the squared error"),
            ]
    if observer := program.observer:
        found += [
            real("C", observer.C, "y = Cx"),
            real("drift", observer.drift, "the model's change in a step, from [estimate; u]"),
            real("correction", observer.correction, "from the residuals at both ends of a step"),
        ]
    return packed(found)


def variables(program: Program) -> list[Member]:
    """What a sensor keeps from slot to slot."""
    (n, m), real = program.loop.control.B.shape, program.precision.dtype
    phase = whole(len(program.gaps)).dtype
    found = [
        member("next", np.uint64, "the loop's next own slot; a node may sleep until then"),
        member("phase", phase, "the number of that slot in the table"),
    ]
    if history := program.history or program.prediction:
        due = "the slot by which each has arrived" if program.history else "the slot after each"
        found += [
            member("asked", real, "the input computed in the last own slot", m),
            member("sent", real, "the last inputs sent, the newest first", history.kept, m),
            member("due", np.uint64, due, history.kept),
            member("unsettled", np.bool_, "whether the newest may yet be reported lost"),
        ]
    if program.delta:
        found += [
            member("last", real, "the last message that was delivered", program.message.count),
            member("offered", real, "the message of the last own slot", program.message.count),
            member("known", np.bool_, "whether `last` may be relied on"),
            member("awaited", np.bool_, "whether a packet awaits its acknowledgement"),
        ]
        if program.delta.heartbeat is not None:
            found += [
                member("age", np.uint64, "the slots from `last` to the next own slot"),
                member("gap", np.uint32, "the slots from the last own slot to the next"),
            ]
    if program.silence:
        found += [
            member("credit", real, ""),
            member("debt", real, "at least what silence cost in the last own slot"),
            member("budget", real, "what the guard still allows"),
            member("error", real, "at least what silence took of it in the last own slot"),
            member(
                "last", real, "that slot's state and held input, and the input's size", n + 2 * m
            ),
            member("ended", phase, "the phase of that slot"),
            member("outcome", np.uint8, "what happened in it"),
            member("history", np.uint8, "the recent losses, as the proof counts them"),
            member("held_known", np.bool_, "whether the held input is known"),
            member("held_zero", np.bool_, "whether it comes from a sample of zeros"),
        ]
        if program.silence.heartbeat is not None:
            found.append(member("age", np.uint64, "the slots since the last delivered sample"))
        if program.silence.unsure:
            found.append(member("unsure", np.uint8, "own slots until a burst's state is known"))
        if program.joins and program.silence.covers_loss:
            assert len(set(program.gaps)) == 1
            found.append(member("joined", np.bool_, "whether a sample has arrived"))
    if tables := program.deadlines:
        found += [
            member("sample", real, "the last one sent", n),
            member("products", real, "those of y, for that sample", tables.forms.shape[3]),
            *[member("limit", real, "the squared deadband, scaled")]
            * (tables.band_forms is not None),
            member("age", np.uint32, "the slots from that sample to the next own slot"),
            member("proved", np.uint32, "the slots that it is so far proved to last"),
            member("span", np.uint32, "the next span to test"),
        ]
    if observer := program.observer:
        found += [
            member("estimate", real, "the observer's estimate of the state", n),
            member("residual", real, "y - C estimate, at the last step", len(observer.C)),
            member("observing", np.bool_, "whether there was a last step"),
        ]
    return packed(found)


def controller_variables(program: Program) -> list[Member]:
    """What a controller keeps from step to step. It is empty if there is none."""
    steps, tuning, real = program.controller, program.loop.control.tuning, program.precision.dtype
    if steps is None or tuning is None:
        return []
    found = [
        member("input", real, "u, which is held from step to step", len(tuning.C)),
        member("state", real, "", steps.order),
        member("carry", real, "what rounding has so far kept out of the state", steps.order),
        member("before", real, "r and y at the last step", tuning.B.shape[1] * steps.in_slots),
    ]
    return [each for each in found if each.value.size]


def operations(program: Program) -> dict[str, int]:
    """For each function, the most floating-point additions, products and divisions in a call."""
    n, m = program.loop.control.B.shape
    k, step = n + m, 0
    if program.silence:
        term = 8  # A product with its size, and the sizes of its factors.
        surplus = n * (term * (n + k) + 4) + 10
        debt = term * (k * (k + 1) // 2 + k) + 3
        guard = m * (3 * term * n + 14) + 10
        step = surplus + term * m * n + debt + guard
    if tables := program.deadlines:
        sets, choices = 1 + (tables.band_forms is not None), tables.forms.shape[2]
        spans = tables.spans_in_a_slot(max(program.gaps))
        products = tables.forms.shape[3]
        step = spans * sets * 2 * choices * 2 * products + n + 2 * n * n + products + 3
        step += 8 * n * n + 9 * n + 2  # The trigger.
    if program.delta:
        step = program.message.count + 2 * m * n * program.is_plain
    if program.history:
        step += m * (2 * k + 1)
    if prediction := program.prediction:
        step += m * (2 * n + 1)
    found = {"step": step, "input": 2 * m * n * program.is_plain}
    if prediction:
        found["predict"] = 2 * prediction.free.size + (2 * m + 1) * n * len(prediction.driven)
    if steps := program.controller:
        found["control"] = 2 * (steps.gain[0].size + steps.change[0].size) + 4 * steps.order
    if observer := program.observer:
        q = len(observer.C)
        found["observe"] = 2 * n * k + 8 * n * q + 4 * n + 2 * q
    return found

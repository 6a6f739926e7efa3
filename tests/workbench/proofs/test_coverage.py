"""What nobody has listed is not certified."""

from dataclasses import dataclass, field
from typing import ClassVar

import pytest

import workbench
from abstraction.model.parts import Plant
from sims.faults import Faults
from sims.keys import about
from sims.network.channels import CHANNELS, Fcfs
from workbench.pipeline.policies import BEST_PERIODIC, POLICIES
from workbench.proofs.gain import GainProof
from workbench.proofs.kinds import assumptions_of
from workbench.scenario.key import keys_of

CERTIFYING = [name for name, record in POLICIES.items() if record.check]


def scenario(trigger="performance", **keys):
    loop = workbench.Loop("tank", [[0]], [[1]], [1], K=[[1]], trigger=trigger, period=0.05)
    return workbench.Scenario([loop], slot=0.05, horizon=0.5, **keys)


@pytest.fixture
def toy_fault(monkeypatch):
    """As if `Faults` had one more line: the field `cable_sag`."""

    @dataclass(frozen=True)
    class Extended(Faults):
        cable_sag: float = field(default=0.0, metadata=about("Sag", "Of the cable."))

    for name in ("__dataclass_fields__", "__init__", "__eq__", "cable_sag"):
        monkeypatch.setattr(Faults, name, getattr(Extended, name), raising=False)
    monkeypatch.setitem(Faults.__annotations__, "cable_sag", float)
    keys_of.cache_clear()
    yield {"cable_sag": 0.01}
    keys_of.cache_clear()


@pytest.mark.parametrize("trigger", ["performance", {"kind": "relative", "sigma": 0.5}])
def test_a_new_fault_leaves_every_verdict_unknown(toy_fault, trigger):
    clean, sagging = scenario(trigger), scenario(trigger, faults=toy_fault)
    for policy in CERTIFYING:
        before, verdict = workbench.schedule(clean, policy), workbench.schedule(sagging, policy)
        assert before.status == "certified"
        assert (verdict.status, verdict.guarantee) == ("unknown", "none")
        assert verdict.left_out == ("cable sag",)
        [fault] = workbench.check_certificate(sagging, before.certificate)
        assert "cable sag" in fault
    assert set(workbench.compare(sagging, samples=0).summary["verdict"]) == {"unknown"}
    [row] = workbench.capacity(sagging, policies="miet-periodic").itertuples()
    assert (row.copies, row.longest_slot, row.left_out) == (0, 0, "cable sag")
    with pytest.raises(workbench.InputError, match="cable sag"):
        workbench.export(sagging, "c")


def test_a_proof_that_declares_it_is_certified_again(toy_fault, monkeypatch):
    monkeypatch.setattr(GainProof, "covers", lambda self, mixed: frozenset({"cable sag"}))
    sagging = scenario({"kind": "relative", "sigma": 0.5}, faults=toy_fault)
    verdict = workbench.schedule(sagging, "best-periodic")
    assert verdict.status == "certified"
    assert workbench.check_certificate(sagging, verdict.certificate) == []
    assert "selftest.c" in workbench.export(sagging, "c", policy="best-periodic")
    assert workbench.schedule(sagging, "regional").left_out == ("cable sag",)


def test_a_new_kind_of_channel_is_left_out(monkeypatch):
    @dataclass(frozen=True)
    class Ring(Fcfs):
        kind: ClassVar[str] = "token ring"

    monkeypatch.setitem(CHANNELS, Ring.kind, Ring)
    assert assumptions_of(scenario(channel=Ring()), BEST_PERIODIC).left_out == ("token ring",)


@pytest.mark.parametrize(("backlash", "left_out"), [(0.0, ()), (0.1, ("backlash",))])
def test_a_new_field_of_a_loops_part_is_left_out_where_it_is_set(backlash, left_out, monkeypatch):
    @dataclass(frozen=True, eq=False)
    class Worn(Plant):
        backlash: float = 0.0

    Worn.__name__ = "Plant"
    worn = scenario()
    control = worn.loops[0].control
    plant = control.A, control.B, control.E
    monkeypatch.setitem(vars(control), "plant", Worn(*plant, backlash=backlash))
    assert assumptions_of(worn, BEST_PERIODIC).left_out == left_out


def test_a_new_key_of_a_loop_or_a_scenario_is_left_out(monkeypatch):
    extended = scenario()
    monkeypatch.setitem(extended.loops[0]._entry.values, "toy_key", 1.0)
    monkeypatch.setitem(workbench.Scenario.__annotations__, "toy_table", tuple)
    vars(extended)["toy_table"] = (1,)
    assert assumptions_of(extended, BEST_PERIODIC).left_out == ("toy_key", "toy_table")

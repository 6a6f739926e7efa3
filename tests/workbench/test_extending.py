"""A policy and a trigger key, each registered in one place, show up everywhere."""

from dataclasses import dataclass, field
from typing import ClassVar

import pytest

import workbench
from abstraction.model.triggers import TRIGGERS, RelativeTrigger
from scheduler.certificate import certified
from scheduler.periodic import TablePolicy, table_for
from tests.workbench.experiments.cases import INTERVAL, command, integrator, saved
from workbench.dashboard import create_app
from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.presets import new_draft
from workbench.pipeline.policies import POLICIES, PolicyRecord, from_automata


def toy_plan(problem):
    table = table_for(problem)
    verdict = certified(problem, table, policy="toy", kind="table", reason="A toy table.")
    return workbench.Schedule(verdict, lambda: TablePolicy(table, problem))


@dataclass(frozen=True)
class PercentTrigger:
    kind: ClassVar[str] = "percent"
    percent: float = field(default=25.0, metadata={"label": "Toy error", "help": "σ times 100."})

    def design(self, *plant):
        return RelativeTrigger(self.percent / 100).design(*plant)


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(POLICIES, "toy", PolicyRecord("toy", from_automata(toy_plan), label="Toy"))
    monkeypatch.setitem(TRIGGERS, "percent", PercentTrigger)


@pytest.fixture
def scenario():
    return workbench.Scenario([integrator(trigger="percent")], slot=0.01, horizon=1)


def test_the_command_line_has_both(scenario, tmp_path, capsys):
    assert "toy" in command(capsys, "compare", "--help")[1]
    arguments = [saved(scenario, tmp_path), "--set", "percent=10"]
    status, out, _ = command(capsys, "schedule", *arguments, "--policy", "toy", "--out", tmp_path)
    assert (status, out.splitlines()[0]) == (0, "toy: certified (any-state)")
    assert "every 40 ms" in out
    assert (
        command(capsys, "schedule", *arguments, "--check", tmp_path / "toy.certificate.json")[0]
        == 0
    )


def test_a_sweep_has_both(scenario):
    study = workbench.sweep(scenario, {"percent": [10, 25]}, policies="toy", workers=1)
    assert study.summary["verdict"].tolist() == ["certified"] * 2
    assert study.summary["transmissions"].tolist() == pytest.approx([25, 1 / INTERVAL], abs=1)


def test_the_form_has_both(scenario):
    page = create_app(scenario).layout()
    assert "Toy" in [option["label"] for option in page["extra-policies"].options]
    markup = page["settings"].data["form"]
    assert all(text in markup for text in ('value="percent"', "Toy error", "σ times 100."))
    form = Form(new_draft())
    assert form.prominence("loop.trigger.percent") == "absent"
    for path, text in {"x0": "1 0", "trigger.kind": "percent", "trigger.percent": "10"}.items():
        form.enter(f"loop.{path}", text)
    assert form.prominence("loop.trigger.percent") == "shown"
    assert workbench.Scenario.from_dict(form.scenario).loops[0].trigger == PercentTrigger(10)

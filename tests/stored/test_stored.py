"""What the release 92e8938 stored opens whole, and its certificates still check.

The samples were written by that commit, and are never written again.
"""

import json
from pathlib import Path

import pandas as pd
import pytest

import workbench

SAMPLES = Path(__file__).parent / "92e8938"
RESULTS = sorted(file.parent.name for file in SAMPLES.glob("*/results.json"))
CERTIFICATES = sorted(
    file.relative_to(SAMPLES).as_posix() for file in SAMPLES.glob("*/*.certificate.json")
)

pytestmark = pytest.mark.filterwarnings("ignore::workbench.InputWarning")


@pytest.mark.parametrize("name", RESULTS)
def test_results_open_with_their_tables_and_verdicts(name, tmp_path):
    results = workbench.load_results(SAMPLES / name)
    stored = json.loads((SAMPLES / name / "results.json").read_text(encoding="utf-8"))
    for policy, verdict in stored["verdicts"].items():
        found = results.verdicts[policy]
        assert (found.status, found.guarantee) == (verdict["status"], verdict["guarantee"])
        assert verdict["reason"] in found.reason
    loops = pd.read_csv(SAMPLES / name / "loops.csv")
    assert results.loops["cost"].tolist() == pytest.approx(loops["cost"].tolist(), rel=1e-14)
    results.save(tmp_path, report=True)
    assert workbench.load_results(tmp_path).summary.equals(results.summary)


@pytest.mark.parametrize("name", CERTIFICATES)
def test_a_certificate_checks_for_its_own_slot_alone(name):
    scenario = workbench.load_results((SAMPLES / name).parent).scenario
    assert workbench.check_certificate(scenario, SAMPLES / name) == []
    certificate = json.loads((SAMPLES / name).read_text(encoding="utf-8"))
    assert workbench.check_certificate(scenario, certificate | {"slot": 2 * scenario.slot})


def test_the_samples_hold_gains_of_each_kind():
    entries = [json.loads((SAMPLES / name).read_bytes())["loops"][0] for name in CERTIFICATES]
    proofs = [entry["gain"]["proof"] for entry in entries]
    kinds = {(proof["guarantee"], proof["silence"]) for proof in proofs}
    assert kinds >= {("worst-case", True), ("worst-case", False), ("mean-square", True)}


def test_a_sweep_opens():
    assert workbench.load_sweep(SAMPLES / "sweep").runs["verdict"].tolist() == ["certified"] * 2

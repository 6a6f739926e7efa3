"""Digital loops are judged as they run."""

import numpy as np
import pytest
from scipy.signal import cont2discrete

import workbench
from tests.published import CASES
from workbench.findings import promise_of


def case(name, **values):
    return workbench.load_scenario(CASES / "digital" / f"{name}.toml").with_values(values)


def rewritten(name, tmp_path):
    file = tmp_path / "discrete.toml"
    file.write_text((CASES / "digital" / f"{name}.toml").read_text() + 'design = "discrete"\n')
    return workbench.load_scenario(file)


def certified(scenario):
    verdict = workbench.schedule(scenario, "periodic")
    assert verdict.status == "certified", verdict.reason
    assert workbench.check_certificate(scenario, verdict.certificate) == []
    return verdict.loops[0]


def test_a_continuous_lqr_on_a_discrete_plant_is_warned_of_and_not_certified(tmp_path):
    with pytest.warns(workbench.InputWarning, match='design = "discrete"'):
        assert workbench.schedule(case("discrete-lqr"), "periodic").status == "unknown"
    scenario = rewritten("discrete-lqr", tmp_path)
    assert scenario.loops[0].K[0] == pytest.approx([0.212753, 0.776828], abs=1e-6)
    assert certified(scenario).period == 1


def test_discrete_poles_are_refused_with_a_remedy_that_works(tmp_path):
    with pytest.raises(workbench.InputError, match='add design = "discrete"'):
        case("discrete-poles")
    scenario = rewritten("discrete-poles", tmp_path)
    assert scenario.loops[0].K[0] == pytest.approx([0.0808, 0.3996])
    assert certified(scenario.with_values({"period": 1})).period == 1


@pytest.mark.parametrize(
    ("name", "radius"),
    [
        ("digital-gain-refused", 0.396),
        ("gain-on-previous-input", 0.920),
        ("delay-above-period", 0.9716),
    ],
)
def test_a_stable_digital_loop_is_certified_and_decays_at_its_spectral_radius(name, radius):
    scenario = case(name)
    [loop] = scenario.loops
    assert certified(scenario).period == loop.period
    steps, x0 = round(-12 / np.log(radius)), np.ones(loop.control.states)
    run = {"x0": x0, "disturbance": "none", "horizon": 2 * steps * loop.period}
    states = workbench.compare(scenario.with_values(run), policies="periodic", samples=400).states
    sizes = states[states["variable"] == "x1"].set_index("time")["value"].abs()
    early, late = (sizes.loc[k * steps * loop.period :].max() for k in (0.5, 1.5))
    assert (late / early) ** (1 / steps) == pytest.approx(radius, abs=0.12 * (1 - radius))


def test_a_digital_loop_is_not_said_to_be_near_a_continuous_one():
    promise = promise_of(workbench.schedule(case("digital-gain-refused"), "periodic"))
    assert "the loop's worst case with no network" in promise
    assert "continuous" not in promise


def test_a_gain_below_that_of_the_continuous_loop_is_certified():
    assert certified(case("gain-below-continuous")).gain_bound == pytest.approx(12.8, abs=0.05)


def test_a_digital_pid_is_certified_only_while_it_is_stable():
    with pytest.warns(workbench.InputWarning, match='controller = { kind = "pid", kp = 10'):
        case("pid-as-state-feedback")

    def radius(h):
        A, B, *_ = cont2discrete((np.array([[0, 1], [0, -8.4]]), np.c_[[0, 35.71]], [[0, 0]], 0), h)
        u = np.array([[-10 - 0.65 / h, 0, -40 * h, 0.65 / h]])
        M = np.vstack([np.pad(A, ((0, 0), (0, 2))) + B @ u, [1, 0, 1, 0], [1, 0, 0, 0]])
        return np.abs(np.linalg.eigvals(M)).max()

    assert radius(0.0625) < 1 < radius(0.063)
    pid = {"kp": 10, "ki": 40, "kd": 0.65, "n": "inf", "dt": "period", "method": "forward"}
    loop = workbench.Loop(
        "servo", plant="35.71/(s*(s + 8.4))", controller=pid, requirement={"gain": 1e4}
    )
    scenario = workbench.Scenario([loop], slot=0.0005)
    assert workbench.schedule(scenario, "best-periodic").loops[0].period == 0.0625
    assert (
        workbench.schedule(scenario.with_values({"period": 0.0645}), "periodic").status == "unknown"
    )

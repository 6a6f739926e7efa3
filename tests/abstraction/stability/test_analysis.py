import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import workbench
from abstraction.model.parts import Credit
from abstraction.stability import analyse, check_stability, state_error_hint
from tests.abstraction.flat import changed
from tests.abstraction.stability.loops import in_units, regulated, relative, run, tabuada
from tests.published import CASES, PLANTS


def case(name):
    return workbench.load_scenario(CASES / "results" / f"{name}.toml").loops[0].control


def replay(loop, witness):
    """The last state of a witness by Runge-Kutta, and for each gap its last and greatest F/|ξ|²."""
    x, forms = np.array(witness.state), []
    for gap in witness.gaps:
        period = loop.check_period
        times = np.arange(1, gap / period - 1e-9) * period if period else np.arange(500) * gap / 500
        push = loop.B @ loop.K @ x
        path = solve_ivp(
            lambda _, state, push=push: loop.A @ state - push,
            (0, gap),
            x,
            "DOP853",
            [*times, gap],
            rtol=1e-12,
            atol=1e-14 * np.abs(x).max(),
        ).y.T
        values = [np.r_[state, x] @ loop.Q @ np.r_[state, x] / (state @ state) for state in path]
        forms.append((values[-1], max(values[:-1], default=-1)))
        x = path[-1]
    return x, forms


def test_tabuadas_trigger_is_proved_stable():
    loop = tabuada(0.05)
    result = analyse(loop)
    assert (result.status, result.gain, result.witness) == ("proved", None, None)
    assert "ideal channel" in result.reason
    assert check_stability(loop, json.loads(json.dumps(result.certificate, allow_nan=False))) == []
    assert result.to_frame().status.tolist() == ["proved"]
    assert repr(result) == "Stability(proved)"


def test_the_periodic_example_is_proved():
    file = Path(workbench.__file__).parent / "examples" / "petc-pair.toml"
    loops = workbench.load_scenario(file).loops
    assert [analyse(loop.control).status for loop in loops] == ["proved", "proved"]


@pytest.mark.parametrize(
    "make",
    [
        lambda: case("ruined-control"),
        lambda: case("state-and-error"),
        lambda: tabuada(1.1, heartbeat=2.0),
        lambda: tabuada(1.1, 0.05, heartbeat=2.0),
        lambda: tabuada(0.05, 1.0, heartbeat=3.0),
        lambda: changed(case("state-and-error"), deadband=1e4),
    ],
)
def test_a_witness_returns_larger_and_is_never_late(make):
    loop = make()
    result = analyse(loop)
    witness = result.witness
    assert (result.status, result.certificate) == ("diverges", None)
    assert witness.confirmed
    assert witness.growth > 1
    assert max(witness.gaps) <= loop.heartbeat
    assert ("some early" in result.reason) == witness.early
    end, forms = replay(loop, witness)
    assert np.abs(end) == pytest.approx(witness.growth * np.abs(witness.state), rel=1e-5)
    assert all(before < 0 for _, before in forms)
    if not witness.early:
        assert np.linalg.norm(end - witness.state) > loop.deadband
        for gap, (last, _) in zip(witness.gaps, forms, strict=True):
            assert gap == loop.heartbeat or last > -1e-3


def test_a_spiral_is_called_a_simulated_run():
    """Two equal integrators with a rotating gain: each update multiplies ξ by 1 − h(1 ± 3j)."""
    loop = relative(np.zeros((2, 2)), np.eye(2), [[1, 3], [-3, 1]], 0.01, 0.5, 0.5)
    result = analyse(loop)
    assert not result.witness.confirmed
    assert "simulated run" in result.reason
    assert result.witness.growth == pytest.approx(abs(0.5 - 1.5j) ** len(result.witness.gaps))


@pytest.mark.parametrize(("a", "k"), [(1, 2), (0, 3), (-1, 5), (2e3, 9e3)])
@pytest.mark.parametrize("share", [0.7, 0.999, 1.001, 1.5])
def test_a_scalar_loop_is_stable_up_to_the_period_of_its_closed_form(a, k, share):
    """A sample x becomes (e^{ah} − k(e^{ah} − 1)/a)x, which is −x at the limit."""
    period = share * (math.log((k + a) / (k - a)) / a if a else 2 / k)
    result = analyse(relative(a, 1, k, 0.01, period, period))
    if share < 1:
        assert result.status == "proved" or (share > 0.9 and result.status == "unknown")
    else:
        growth = 1 + (a - k) * (math.expm1(a * period) / a if a else period)
        assert result.witness.growth == pytest.approx(abs(growth))


@pytest.mark.parametrize("sigma", [0.01, 0.2, 0.4])
def test_the_gain_of_a_scalar_loop_lies_between_its_closed_forms(sigma):
    """dξ/dt = (a − k)ξ − ke + w with |e| ≤ σ|ξ|, and z = ξ."""
    a, k = 1, 3
    loop = relative(a, 1, k, sigma, 5.0, W=0.0, weights=(np.eye(1), np.zeros((1, 1))))
    assert 1 / (k - a) <= analyse(loop).gain <= 1.02 / (k - a - k * sigma)


def test_a_disturbance_that_can_overpower_the_gain_leaves_no_proof_of_decay():
    """w = 3x turns dξ/dt = ξ − 3x + w into dξ/dt = ξ."""
    result = analyse(relative(1, 1, 3, 0.1, 1.0, W=9.0))
    assert result.status == "unknown"
    assert result.gain > 0
    assert "not proved" in result.reason
    assert "|w|² ≤ 1|x|²" in analyse(relative(1, 1, 3, 0.1, 1.0, W=1.0)).reason


@pytest.mark.parametrize("loop", [(0.1, None), (0.22, None), (0.1, 0.02), (0.22, 0.02)])
def test_no_run_breaks_a_proof(loop):
    loop = tabuada(*loop, W=1e-3)
    result, reached = analyse(loop), []
    assert result.status == "proved"
    for seed, early in enumerate((0, 0.002, 0.05)):

        def pushing(_, state, sample):
            return np.sign(state[1:]) * math.sqrt(loop.W) * np.linalg.norm(sample)

        def wave(time, *_, seed=seed):
            return np.array([math.sin((0.8 + 0.1 * seed) * time)])

        states, *_ = run(loop, [1, seed - 1], 0.004, 7000, pushing, early, seed)
        assert np.linalg.norm(states[-1]) < 1e-2
        states, samples, w, _ = run(loop, [0, 0], 0.004, 7000, wave, early, seed)
        energy = np.sum(states**2) + np.sum((samples @ loop.K.T) ** 2)
        reached.append(math.sqrt(energy / np.sum(w**2)))
    assert result.gain / 8 < max(reached) <= result.gain


@pytest.mark.parametrize("seed", range(12))
def test_random_loops_do_as_they_are_judged(seed):
    random = np.random.default_rng(seed)
    loop = regulated(random.normal(size=(2, 2)), random.normal(size=(2, 1)), 0.6 * 1.2**seed)
    loop = changed(loop, check_period=loop.heartbeat / 10 if seed % 2 else None)
    result = analyse(loop)
    if result.status == "proved":
        for early in (0, 0.02):
            states, *_ = run(loop, random.normal(size=2), loop.heartbeat / 200, 8000, None, early)
            assert np.abs(states[-1000:]).max() < 0.1 * np.abs(states[:1000]).max()
    elif result.status == "diverges":
        assert all(before < 0 for _, before in replay(loop, result.witness)[1])
    assert result.status == "proved" or seed > 1


@pytest.mark.parametrize("loop", [(0.05, None), (0.05, 0.01), (0.22, None), (0.22, 0.01)])
def test_a_deadband_leaves_an_ultimate_bound(loop):
    loop = tabuada(*loop, W=0.0, deadband=0.01)
    result = analyse(loop)
    assert (result.status, result.gain) == ("proved", None)
    assert "Practically stable" in result.reason
    states, *_ = run(loop, [1, 0], 0.005, 10000)
    reached = np.linalg.norm(states[6000:], axis=1).max()
    assert result.ultimate_bound / 50 < reached <= result.ultimate_bound


@pytest.mark.parametrize("loop", [(0.05, None), (0.22, None), (0.22, 0.01), (1.1, None)])
def test_units_do_not_matter(loop):
    loop = tabuada(*loop, heartbeat=2.0, W=0.0)
    plain, scaled = analyse(loop), analyse(in_units(loop, [1e7, 1e-6], 1e4))
    assert scaled.status == plain.status != "unknown"
    assert (scaled.gain or 0) == pytest.approx(plain.gain or 0, rel=0.02)


@pytest.mark.parametrize("name", PLANTS)
def test_published_plants_are_proved_where_the_small_gain_theorem_holds(name):
    assert analyse(regulated(PLANTS[name]["A"], PLANTS[name]["B"], 0.9)).status == "proved"


def test_the_largest_loops_are_proved_with_a_gain():
    random = np.random.default_rng(1)
    loop = regulated(random.normal(size=(24, 24)) / 5, random.normal(size=(24, 8)), 0.5, W=1e-6)
    result = analyse(changed(loop, check_period=1e-3))
    assert result.status == "proved"
    assert result.gain >= 1  # An LQR answers a slow w with u ≈ −w.


def test_a_performance_trigger_is_left_to_its_own_proof():
    loop = changed(tabuada(0.05), credit=Credit(1, 1), heartbeat=math.inf)
    assert analyse(loop).status == "unknown"
    assert not state_error_hint(loop)


def test_neither_cvxpy_nor_pandas_is_imported():
    program = (
        "import sys; from abstraction.stability import analyse;"
        "from tests.abstraction.stability.loops import tabuada;"
        "assert analyse(tabuada(0.22)).status == 'proved';"
        "assert not {'cvxpy', 'pandas'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=CASES.parents[1]).returncode == 0


def test_a_form_in_state_and_error_is_noticed_in_either_sign():
    loop = case("state-and-error")
    assert 'variables = "state-error"' in state_error_hint(loop)
    assert "negate" in state_error_hint(loop)
    assert "negate" not in state_error_hint(changed(loop, Q=-loop.Q))
    assert state_error_hint(in_units(loop, [1e7, 1e-6], 1))


@pytest.mark.parametrize(
    "form",
    [
        [[1 - 0.05**2, -1], [-1, 1]],
        [[1 - 1.1**2, -1], [-1, 1]],
        [[1, -1], [-1, 1 - 0.05**2]],
        [[1, -1], [-1, 1 - 1.1**2]],
        [[-4, 0], [0, 1]],
        [[0.5, -0.5], [-0.5, 0]],
    ],
)
def test_a_sensible_form_is_left_alone(form):
    assert not state_error_hint(changed(tabuada(0.05), Q=np.kron(form, np.eye(2))))

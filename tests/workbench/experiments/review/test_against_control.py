"""A review's step figures and margins against those of python-control."""

import math

import control as ct
import numpy as np
import pytest

import workbench
from tests.workbench.proofs.ranged import cart

s = ct.tf("s")
PIDS = {
    "lags": ("1/(s + 1)^3", 1 / (s + 1) ** 3, 1.5, 2.0, 0.5, 0.1),
    "servo": ("1000/(s*(s + 1))", 1000 / (s * (s + 1)), 0.96, 0.12, 0.049, 0.004),
    "unstable": ("4/((s - 1)*(s + 4))", 4 / ((s - 1) * (s + 4)), 4.0, 2.0, 0.2, 0.02),
}


def row(table, design, test=None):
    chosen = table[table["design"] == design]
    return (chosen if test is None else chosen[chosen["test"] == test]).squeeze()


def same_margins(found, L):
    gains, phases, _, _, crossovers, _ = ct.stability_margins(L, returnall=True)
    gains = gains[(gains > 1e-4) & (gains < 1e4)]
    assert found["gain_margin"] == pytest.approx(min(gains[gains > 1], default=math.inf), rel=0.01)
    assert found["lower_gain_margin"] == pytest.approx(max(gains[gains < 1], default=0), rel=0.01)
    assert found["phase_margin"] == pytest.approx(abs(phases).min(), rel=0.01)
    assert found["delay_margin"] == pytest.approx(
        (np.radians(phases % 360) / crossovers).min(), rel=0.01
    )


def same_step(found, times, y, u, final):
    info = ct.step_info(y, times, final_output=final)
    assert found["overshoot"] == pytest.approx(info["Overshoot"] / 100, rel=0.01, abs=1e-5)
    assert found["settling_time"] == pytest.approx(info["SettlingTime"], rel=0.01)
    assert found["peak_input"] == pytest.approx(abs(u).max(), rel=0.01)


def between_samples(plant, u, step):
    """The times and the output of a plant that holds each u for a step, at 20 points in each."""
    fine = ct.c2d(ct.ss(plant), step / 20)
    return ct.forced_response(fine, U=np.repeat(u, 20))[:2]


@pytest.mark.filterwarnings("ignore:stability_margins")
@pytest.mark.parametrize("name", PIDS)
def test_a_pid_with_no_network_and_at_its_period(name):
    text, P, kp, ti, td, h = PIDS[name]
    pid = {"kind": "pid", "kp": kp, "ti": ti, "td": td, "dt": "period", "method": "tustin"}
    loop = workbench.Loop(name, plant=text, controller=pid, period=h, delay=h)
    review = workbench.review(workbench.Scenario(loop, slot=h / 2))
    C = kp * (1 + 1 / (ti * s) + td * s / (1 + td * s / 10))
    times = np.linspace(0, review.steps["horizon"].max(), 3000)

    y, u = (ct.step_response(ct.feedback(*each), times)[1] for each in ((P * C,), (C, P)))
    same_step(row(review.steps, "no network", "set-point step"), times, y, u, 1)
    same_margins(row(review.margins, "no network"), P * C)
    pushed = ct.step_response(ct.feedback(P, C), times)[1]
    found = row(review.steps, "no network", "lasting load")
    assert found["peak_error"] == pytest.approx(abs(pushed).max(), rel=0.01)
    outside = times[abs(pushed) > 0.02 * abs(pushed).max()]
    assert found["settling_time"] == pytest.approx(outside[-1], rel=0.01)

    # The controller steps when the sample arrives, which is one period late.
    Pd, Cd = ct.c2d(P, h), ct.c2d(C, h, "tustin") * ct.tf(1, [1, 0], h)
    u = ct.step_response(ct.feedback(Cd, Pd), np.arange(0, times[-1], h))[1]
    found = row(review.steps, "today's period", "set-point step")
    same_step(found, *between_samples(P, u, h), u, 1)
    same_margins(row(review.margins, "today's period"), ct.frd(Pd * Cd, frequencies(h)))


def frequencies(h):
    return np.geomspace(1e-3, 0.999 * math.pi, 150) / h


def test_a_dead_time_with_an_offset():
    loop = workbench.Loop("oven", plant="2*exp(-20*s)/(60*s + 1)", controller="1.2")
    review = workbench.review(workbench.Scenario(loop, slot=0.5))
    L = 2.4 / (60 * s + 1) * ct.tf(*ct.pade(20, 10))
    times = np.linspace(0, 600, 3000)
    y = ct.step_response(ct.feedback(L), times)[1]
    found = row(review.steps, "no network", "set-point step")
    same_step(found, times, y, 1.2 * (1 - y[times > 19]), 2.4 / 3.4)
    assert found["final_error"] == pytest.approx(1 / 3.4, rel=0.01)
    same_margins(row(review.margins, "no network"), L)


def test_state_feedback_is_released_and_loaded():
    (A, B), h = cart(0.5, 0.2, 0.3), 0.02
    loop = workbench.Loop("cart", A, B, lqr={"Q": [10, 1, 10, 1]}, period=h)
    review, K = workbench.review(workbench.Scenario(loop, slot=0.001)), loop.K
    times = np.linspace(0, 8, 3000)
    closed = ct.ss(A - B @ K, B, np.vstack([np.eye(4)[0], -K]), 0)
    x, u = ct.initial_response(closed, times, [1, 0, 0, 0]).outputs
    same_step(row(review.steps, "no network", "release"), times, 1 - x, u, 1)
    x, u = ct.step_response(closed, times).outputs[:, 0]
    same_step(row(review.steps, "no network", "lasting load"), times, -x, u, -x[-1])
    same_margins(row(review.margins, "no network"), ct.tf(ct.ss(A, B, K, 0)))
    sampled = ct.frd(ct.c2d(ct.ss(A, B, K, 0), h), frequencies(h))
    found = row(review.margins, "today's period")
    _, phases, _, _, crossovers, _ = ct.stability_margins(sampled, returnall=True)
    assert found["phase_margin"] == pytest.approx(phases.min(), rel=0.01)
    nyquist = ct.c2d(ct.ss(A, B, K, 0), h)(-1).real
    assert found["gain_margin"] == pytest.approx(-1 / nyquist, rel=0.01)
    assert found["delay_margin"] == pytest.approx(np.radians(phases[0]) / crossovers[0], rel=0.01)

"""Other plants, limits, resolution and nonlinear dynamics, against closed forms and others."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from abstraction.design import design_loop
from abstraction.model.synthesis.settings import Lqr
from abstraction.model.synthesis.systems import Pid, PlantModel
from abstraction.model.triggers import PerformanceTrigger, RelativeTrigger
from sims.absolute_disturbances import Setpoint, StepsDisturbance
from sims.disturbances import NoDisturbance, RandomDisturbance, WorstDisturbance
from sims.errors import SetupError
from sims.faults import Faults, Kick
from sims.real_plant import RealPlant
from sims.simulate import Node
from tests.abstraction.gains.tuned import coupled_loop
from tests.sims.rig import Cycle, ramp, report_loop, run, signal
from tests.sims.test_tuned import SIDES, TIMINGS, agrees

LOAD = StepsDisturbance([0.05, 0.6, 0.777], [[1, 0], [-1, 2], [0, 1]])
STEP = Setpoint([0], [1])


def as_nonlinear(loop):
    return RealPlant(dynamics=lambda x, u: loop.A @ x + loop.B @ u)


def polled(loop, x0, real, gap=5, horizon=1.5, faults=None, **keys):
    keys = {"period": gap * 0.01, "disturbance": NoDisturbance()} | keys
    node = Node("a", loop, x0, time_triggered=True, real=real, **keys)
    options = {"samples": 151, "horizon": horizon, "faults": faults, "record_samples": True}
    return node, run([node], Cycle(gap=gap), **options)


def alike(one, other, tolerance=1e-7):
    assert one.states["value"].to_numpy() == pytest.approx(other.states["value"], abs=tolerance)
    for column in one.loops.select_dtypes("number"):
        rough = column in ("overshoot", "settling_time", "peak_input")
        expected = pytest.approx(other.loops[column][0], rel=1e-3 if rough else 1e-6, nan_ok=True)
        assert one.loops[column][0] == expected, column


def pid_loop(**keys):
    return design_loop(plant=PlantModel(num=(2,), den=(1, 1)), controller=Pid(kp=2, ti=0.2, **keys))


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize(("dead_time", "start"), [(0, 0), (0.137, 0.15)])
def test_the_solver_repeats_the_exact_motion_under_a_controller(side, timing, dead_time, start):
    loop = coupled_loop(dead_time, side=side, **TIMINGS[timing])
    keys = {"disturbance": LOAD, "delay": 0.07, "start": start, "horizon": 1.0}
    keys |= {"setpoint": Setpoint([0.03, 0.4], [[1, 0], [1, 2]])}
    keys |= {"faults": Faults(kicks=(Kick(0.5, (1.0, 1.0)),))}
    wide = replace(as_nonlinear(loop), limits=np.array([[-1e3, 1e3], [-np.inf, 1e3]]))
    exact, solved = (polled(loop, [0.5, -1], real, **keys)[1] for real in (RealPlant(), wide))
    alike(solved, exact)
    assert set(solved.left_assumptions) - set(exact.left_assumptions) == {"nonlinear dynamics"}


@pytest.mark.parametrize(
    "disturbance", [RandomDisturbance(), WorstDisturbance(), StepsDisturbance([0.3], [0.2])]
)
@pytest.mark.parametrize("changes", [{}, {"check_period": 0.02}])
def test_the_solver_repeats_the_events_of_a_trigger(disturbance, changes):
    loop = report_loop(**changes)
    exact, solved = (
        run([Node("a", loop, [1, -1], disturbance=disturbance, real=real)], samples=50)
        for real in (RealPlant(), as_nonlinear(loop))
    )
    assert len(exact.transmissions) > 2
    assert solved.transmissions["start"].to_numpy() == pytest.approx(exact.transmissions["start"])
    alike(solved, exact)


def test_a_nonlinear_event_is_where_the_closed_form_has_it():
    """dξ/dt = −ξ² from 1, so |x − ξ| = σξ at t = σ."""
    loop = design_loop([[0]], [[1]], RelativeTrigger(0.3), K=[[1]], heartbeat=5.0)
    trace = run([Node("a", loop, [1], real=RealPlant(dynamics=lambda x, u: -(x**2)))])
    assert trace.transmissions["start"][:2].tolist() == pytest.approx([0.3, 0.69], abs=1e-8)


@pytest.mark.parametrize("side", SIDES)
def test_another_plant_runs_under_the_same_controller(side):
    loop = coupled_loop(0.1, side=side, method="tustin")
    other = replace(
        loop.plant, A=1.3 * loop.A, B=0.8 * loop.B, C=1.1 * loop.plant.C, dead_time=0.23
    )
    node, trace = polled(loop, [0.5, -1], RealPlant(other, ("k",)), disturbance=LOAD)
    agrees(replace(node, loop=replace(loop, plant=other)), trace)
    assert trace.left_assumptions == ("another value of k",)


def observed():
    A, B = [[0, 1], [-2, -1]], [[0], [1]]
    return design_loop(A, B, PerformanceTrigger(), lqr=Lqr(), C=[[1, 0]])


def test_an_observer_keeps_the_model_of_the_design():
    loop = observed()
    real, (C, L) = (
        replace(loop.plant, A=1.5 * loop.A, B=loop.B / 2),
        (loop.observer.C, loop.observer.L),
    )
    real = replace(real, C=1.2 * C)
    F = np.block([[real.A, 0 * real.A, real.B], [L @ real.C, loop.A - L @ C, loop.B]])
    hold, s = expm(np.vstack([F, np.zeros(5)]) * 0.05), np.array([1.0, 0, 0, 0, 0])
    for _ in range(30):
        s = hold @ np.append(s[:4], -loop.K @ s[2:4])
    assert signal(polled(loop, [1, 0], RealPlant(real))[1], "a")[1][-1] == pytest.approx(s[:2])


def test_an_observer_reads_a_rounded_output():
    loop, step = observed(), 0.25
    C, L, s = loop.observer.C, loop.observer.L, np.array([1.0, 0, 0, 0])

    def slope(time, s, u):
        error = np.round(C @ s[:2] / step) * step - C @ s[2:]
        return [*loop.A @ s[:2] + loop.B @ u, *loop.A @ s[2:] + loop.B @ u + L @ error]

    for _ in range(30):
        s = solve_ivp(slope, (0, 0.05), s, args=(-loop.K @ s[2:],), rtol=1e-10, atol=1e-12).y[:, -1]
    trace = polled(loop, [1, 0], RealPlant(resolution=np.array([step])))[1]
    assert signal(trace, "a")[1][-1] == pytest.approx(s[:2], abs=1e-7)
    assert set(trace.samples["y1"] % step) == {0}


def test_a_limited_input_moves_an_integrator_at_its_limit():
    for limit, end, left in (0.25, 0.625, ("saturation",)), (1.0, 0.95**30, ()):
        trace = polled(ramp(0.5), [1], RealPlant(limits=np.array([[-limit, limit]])))[1]
        assert (trace.loops["final_error"][0], trace.left_assumptions) == (pytest.approx(end), left)
        assert trace.loops["peak_input"][0] == pytest.approx(limit)


def test_a_loop_stops_where_its_sensor_shows_zero():
    trace = polled(ramp(0.5), [1], RealPlant(resolution=np.array([0.7])))[1]
    assert trace.loops["final_error"][0] == pytest.approx(1 - 19 * 0.05 * 0.7)
    assert trace.left_assumptions == ("sensor resolution",)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("tracking", [None, 0.2])
@pytest.mark.parametrize("step", [0.0, 0.3])
def test_a_continuous_pi_saturates_as_in_a_separate_integrator(side, tracking, step):
    def parts(s, held):
        error = 1 - (held if side == "actuator" else shown(s[0]))
        return error, 2 * error + s[1], min(max(2 * error + s[1], -0.1), 0.8)

    def slope(time, s, held):
        error, asked, given = parts(s, held)
        u = given if side == "actuator" else held
        return [2 * u - s[0], 10 * error + (given - asked) / (tracking or math.inf)]

    def shown(y):
        return round(y / step) * step if step else y

    s = [0.0, 0.0]
    for _ in range(60):
        held = shown(s[0]) if side == "actuator" else parts(s, None)[2]
        s = solve_ivp(slope, (0, 0.05), s, args=(held,), rtol=1e-10, atol=1e-12).y[:, -1]
    resolution = np.array([step]) if step else None
    real = RealPlant(limits=np.array([[-0.1, 0.8]]), tracking_time=tracking, resolution=resolution)
    trace = polled(pid_loop(side=side), [0], real, horizon=3, setpoint=STEP)[1]
    assert signal(trace, "a", "y")[1][-1, 0] == pytest.approx(s[0], abs=1e-6)
    assert trace.loops["peak_input"][0] == pytest.approx(0.8)
    assert "saturation" in trace.left_assumptions


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("dt", ["period", 0.05])
def test_a_digital_pi_follows_its_difference_equation(side, dt):
    y = integral = 0.0
    for _ in range(60):
        error = 1 - round(y / 0.01) * 0.01
        integral += 10 * 0.05 * error
        u = min(max(2 * error + integral, -0.1), 0.8)
        integral += 0.05 / 0.2 * (u - 2 * error - integral)
        y = 2 * u + (y - 2 * u) * math.exp(-0.05)
    limits, loop = np.array([[-0.1, 0.8]]), pid_loop(side=side, dt=dt, method="backward")
    real = RealPlant(limits=limits, tracking_time=0.2, resolution=np.array([0.01]))
    trace = polled(loop, [0], real, horizon=3, setpoint=STEP)[1]
    assert signal(trace, "a", "y")[1][-1, 0] == pytest.approx(y, abs=1e-8)
    assert trace.left_assumptions == ("saturation", "sensor resolution")


def test_a_pendulum_agrees_with_python_control():
    control = pytest.importorskip("control")

    def dynamics(x, u):
        return [x[1], 9.81 * math.sin(x[0]) + u[0]]

    loop = design_loop([[0, 1], [9.81, 0]], [[0], [1]], PerformanceTrigger(), poles=[-3, -4])
    plant, x = control.nlsys(lambda t, x, u, _: dynamics(x, u), states=2, inputs=1), [1.0, 0.0]
    for _ in range(30):
        u, options = np.clip(-loop.K @ x, -12, 12).item(), {"rtol": 1e-10, "atol": 1e-12}
        x = control.input_output_response(plant, [0, 0.05], u, x, solve_ivp_kwargs=options).x[:, -1]
    trace = polled(loop, [1, 0], RealPlant(limits=np.array([[-12, 12]]), dynamics=dynamics))[1]
    assert signal(trace, "a")[1][-1] == pytest.approx(x, abs=1e-8)
    assert trace.left_assumptions == ("nonlinear dynamics", "saturation")


def test_a_stiff_plant_is_integrated():
    loop = design_loop([[0, 1], [0, -1e6]], [[0], [1e6]], PerformanceTrigger(), K=[[1, 0]])
    one, other = (
        polled(loop, [1, 0], real, horizon=0.07)[1] for real in (as_nonlinear(loop), RealPlant())
    )
    alike(one, other, 1e-6)


def test_an_escape_in_finite_time_is_divergence():
    trace = polled(ramp(0.5), [2], RealPlant(dynamics=lambda x, u: x**2 + u))[1]
    assert trace.loops[["diverged", "cost", "final_error"]].values.tolist() == [
        [True, np.inf, np.inf]
    ]


def test_a_plant_that_is_pulled_off_the_origin_has_not_diverged():
    trace = polled(ramp(0.5), [0], RealPlant(dynamics=lambda x, u: u + 3), horizon=20)[1]
    assert (trace.loops["diverged"][0], trace.loops["final_error"][0]) == (False, pytest.approx(3))


@pytest.mark.parametrize("dynamics", [lambda x, u: [math.sqrt(x[0]) - 3], lambda x, u: -np.sign(x)])
def test_dynamics_that_are_undefined_or_jump_get_a_clear_error(dynamics):
    with pytest.raises(SetupError, match="cannot be integrated past"):
        polled(ramp(0.5), [1], RealPlant(dynamics=dynamics))


def test_a_controller_at_the_sensor_sends_a_limited_input_without_a_solver():
    loop, real = pid_loop(side="sensor"), RealPlant(limits=np.array([[-0.1, 0.25]]))
    trace = polled(loop, [0], real, setpoint=STEP)[1]
    assert not real.needs_solver(loop)
    assert set(trace.samples["x1"].round(12)) == {0.25}
    assert signal(trace, "a", "y")[1][-1, 0] == pytest.approx(0.5 * (1 - math.exp(-1.5)))

"""The two lemmas under a compensated delay, against plain simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import workbench
from abstraction.stability import analyse, check_stability, semidefinite
from abstraction.stability.model import Model
from abstraction.timing.compensation import compensated
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.tube import overapproximate


def tabuada(**values):
    return workbench.load_scenario("report").with_values(values).loops[0].control


@pytest.mark.parametrize("in_flight", [1, 4])
def test_a_tube_holds_the_error_after_any_samples_within_the_delay(in_flight):
    """Samples come a slot apart, and the one before them is as long as the limit allows."""
    delay = 0.02
    loop = compensated(tabuada(), delay, slot := delay / in_flight)
    dynamics, limit = Dynamics(loop), loop.compensation.limit
    times = np.array([0.0, 0.1, 0.4])
    radii = overapproximate(dynamics, times, times + 0.02).start_radius
    system = np.zeros((5, 5))
    system[:2] = np.hstack([loop.A, -loop.B @ loop.K, loop.E * np.sqrt(loop.W)])
    step, shares = expm(system * slot)[:2], []
    for angle in np.linspace(0, np.pi, 90):
        x = first = np.array([np.cos(angle), np.sin(angle)])
        for _ in range(in_flight - 1):
            x = step[:, :4] @ np.append(x, x)
        # The first slot's push is by the long sample. Later ones are taken to be as strong.
        error = expm(system * delay)[:2, 4] * np.linalg.norm(limit @ first)
        moved = [dynamics.inverse_T @ expm(loop.A * (time + 0.02)) @ error for time in times]
        shares.append(
            np.linalg.norm(moved, axis=1) / np.linalg.norm(dynamics.inverse_T @ x) / radii
        )
    assert 0.7 < np.max(shares) <= 1


def test_a_storage_that_an_arrival_raises_must_pay_for_that():
    ideal = tabuada(trigger={"kind": "relative", "sigma": 0.05}, K=[[-1, 4]])
    model = Model(ideal)
    storage = semidefinite.solve(model, next(iter(semidefinite.grids(model))), model.decay)
    certificate = {"basis": model.T.tolist(), "decay": storage.to_json()}
    assert np.any(certificate["decay"]["nodes"][0]["X"])
    assert check_stability(ideal, certificate) == []
    short = compensated(ideal, 1e-6, 1e-6)
    long = replace(short.compensation, delay=2.0)
    assert check_stability(short, certificate) == []
    assert check_stability(
        replace(short, trigger=replace(short.form, compensation=long)), certificate
    )
    assert (analyse(short).status, analyse(short).gain) == ("proved", None)

"""Loops with ranges, and a model of their gains that shares nothing with the proofs."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag, expm

import workbench
from tests.published import CASES
from tests.workbench.proofs.pid import PID_LOOPS

PENDULUM = {"M": "0.5 ± 10%", "m": "0.2 ± 10%", "l": "0.3 ± 20%"}


def pendulum(**values):
    """The tutorial's scenario, with ranges."""
    ranges = {f"parameters.{name}": text for name, text in PENDULUM.items()}
    return workbench.load_scenario(CASES / "silence" / "rig.toml").with_values(ranges | values)


def cart(M, m, rod):
    """The pendulum's A and B."""
    A = np.diag([1.0, 0, 1], 1)
    A[1, 2], A[3, 2] = -m * 9.81 / M, (M + m) * 9.81 / (M * rod)
    return A, np.array([[0], [1 / M], [0], [-1 / (M * rod)]])


def lag(parameters=None, faults=None, controller=None, plant=None, **keys):
    """A PI loop around k/((τs + 1)(s + 1))."""
    parameters = parameters or {"k": "2 ± 15%", "tau": "4 ± 15%"}
    plant = plant or {"num": ["k"], "den": ["tau", "tau + 1", 1]}
    controller = {"kind": "pid", "kp": 0.8, "ti": 4} | (controller or {})
    loop = workbench.Loop("lag", plant=plant, controller=controller, parameters=parameters, **keys)
    return workbench.Scenario(
        [loop], slot=0.02, horizon=20, faults={"delay": "1 slot"} | (faults or {})
    )


def tuned(name, share=15, faults=None, **keys):
    """A loop of pid-loops.json, with ranges on its gain and on its highest coefficient."""
    case = PID_LOOPS[name]
    num, den = [f"{x!r}*k" for x in case["num"]], [f"{case['den'][0]!r}*a", *case["den"][1:]]
    plant = {"num": num, "den": den, "dead_time": case.get("dead_time", 0)}
    controller = {"kind": "pid"} | {key: case[key] for key in ("kp", "ti", "td") if key in case}
    ranges = dict.fromkeys("ka", f"1 ± {share}%")
    loop = workbench.Loop(name, plant=plant, controller=controller, parameters=ranges, **keys)
    return workbench.Scenario(
        [loop], slot=case["slot"], faults={"delay": "1 slot"} | (faults or {})
    )


def pid_grid(name, points, share=15):
    """Cases like those of pid-loops.json, on an even grid of the ranges of `tuned`."""
    case = PID_LOOPS[name]
    for k, a in product(1 + np.linspace(-share, share, points) / 100, repeat=2):
        yield case | {
            "num": k * np.array(case["num"]),
            "den": [a * case["den"][0], *case["den"][1:]],
        }


class Drawn:
    """A seeded plant in odd units, with one to three of a mass, a stiffness and a length."""

    def __init__(self, seed, faults=None, observed=False, **keys):
        rng = np.random.default_rng(seed)
        n, self.count = 2 + seed // 3 % 3, 1 + seed % 3
        A, B = rng.normal(size=(n, n)) - 0.3 * np.eye(n), rng.normal(size=(n, 1 + seed % 5 // 4))
        units = 10 ** rng.uniform(-2, 2, (n, 1))
        self._matrices = A * units / units.T, B * units, rng.normal(size=(n, 1)) * units
        self._at_input, self.shares = seed % 2, rng.uniform(0.05, 0.25, self.count)
        names = [*"abc"[: self.count], 1, 1][:3]
        ranges = {x: f"1 ± {100 * share}%" for x, share in zip(names, self.shares, strict=False)}
        written = [
            [
                [f"{float(x)!r}*{f}" for x, f in zip(*rows, strict=True)]
                for rows in zip(M, F, strict=True)
            ]
            for M, F in zip(
                self._matrices,
                self._factors(f"1/{names[0]}", names[1], f"{names[2]}^2", "{}*{}".format),
                strict=True,
            )
        ]
        keys |= {} if self._at_input else {"E": written[2]}
        keys |= {"C": rng.normal(size=(n - 1, n)) / units.T} if observed else {}
        keys = {"lqr": {"Q": np.diag(units[:, 0] ** -2)}, "trigger": "performance"} | keys
        design = workbench.Loop("drawn", *written[:2], parameters=ranges, **keys)
        control = design.control
        slot = 0.01 / np.abs(np.linalg.eigvals(control.A - control.B @ control.K)).max()
        faults = {"delay": "1 slot"} | (faults or {})
        self.scenario = workbench.Scenario([design], slot=float(f"{slot:.2g}"), faults=faults)
        self.control = control

    def _factors(self, a, b, c, times):
        A, B, E = (np.full(M.shape, 1, object) for M in self._matrices)
        A[-1], B[-1], A[0, -1] = a, a, c
        A[-1, 0], A[0, 0] = times(a, b), times(b, c)
        return A, B, E

    def grid(self, points=3):
        """A, B and E of each plant of an even grid."""
        for values in product(*(np.linspace(1 - x, 1 + x, points) for x in self.shares)):
            a, b, c = [*values, 1, 1][:3]
            factors = self._factors(1 / a, b, c * c, np.multiply)
            A, B, E = ((M * F).astype(float) for M, F in zip(self._matrices, factors, strict=True))
            yield A, B, B if self._at_input else E


def opened(control, A, B, E):
    """(A, B, E, K, Q, R) of the plant with the design's observer, if it has one."""
    Q, R = control.weights or (np.eye(len(A)), np.eye(B.shape[1]))
    if (seen := control.observer) is None:
        return A, B, E, control.K, Q, R
    A = np.block([[A, 0 * A], [seen.L @ seen.C, control.A - seen.L @ seen.C]])
    E, K = block_diag(E, seen.L @ seen.D), np.hstack([0 * control.K, control.K])
    return A, np.vstack([B, control.B]), E, K, block_diag(Q, 0 * Q), R


def continuous_gain(A, B, E, K, Q, R):
    poles = np.linalg.eigvals(A - B @ K)
    if poles.real.max() >= 0:
        return np.inf
    frequencies = np.append(0, np.geomspace(abs(poles).min() / 30, abs(poles).max() * 10, 1500))
    T = np.linalg.solve(1j * frequencies[:, None, None] * np.eye(len(A)) - A + B @ K, E[None])
    return np.sqrt(np.linalg.eigvalsh(T.conj().transpose(0, 2, 1) @ (Q + K.T @ R @ K) @ T).max())


def sampled_gain(A, B, E, K, Q, R, slot, pattern):
    """The gain if a sample arrives a slot late after each of these gaps in turn, from below.

    w is constant on each of about eight pieces of a gap. z is summed by Gauss's rule.
    """
    (n, m), q, (nodes, weights) = B.shape, E.shape[1], np.polynomial.legendre.leggauss(3)
    F = np.vstack([np.hstack([A, B, E]), np.zeros((m + q, n + m + q))])
    values, axes = np.linalg.eigh(block_diag(Q, R, np.zeros((q, q))))
    root = (axes * np.sqrt(values.clip(0))).T
    unit = np.eye(n + m + 8 * q * len(pattern))
    s, pushes, rows = unit[: n + m], iter(unit[n + m :].reshape(-1, q, len(unit))), []
    for gap in pattern:
        message = -K @ s[:n]
        for time in [slot, *[(gap - 1) * slot / 7 or 1e-9 * slot] * 7]:
            v = np.vstack([s, next(pushes) / np.sqrt(time)])
            for node, weight in zip(nodes, weights, strict=True):
                rows.append(np.sqrt(weight * time / 2) * root @ expm(F * time * (node + 1) / 2) @ v)
            s = np.vstack([(expm(F * time) @ v)[:n], message])
    poles, Z = np.linalg.eigvals(s[:, : n + m]), np.linalg.qr(np.vstack(rows), "r")
    if abs(poles).max() >= 1:
        return np.inf
    angles = np.concatenate([[0], np.geomspace(1e-3, np.pi, 120), abs(np.angle(poles))])
    pencils = np.exp(1j * angles)[:, None, None] * np.eye(n + m) - s[:, : n + m]
    T = Z[:, : n + m] @ np.linalg.solve(pencils, s[None, :, n + m :]) + Z[:, n + m :]
    return np.linalg.norm(T, 2, axis=(1, 2)).max()


def grid_period(plants, slot, tolerance=0.2):
    """The longest period at which a grid of opened plants keeps its tolerance, by bisection."""
    allowed = (1 + tolerance) * max(continuous_gain(*each) for each in plants)

    def works(slots):
        return all(sampled_gain(*each, slot, [slots]) <= allowed for each in plants)

    if allowed == np.inf:
        return 0
    low, high = 0, 16
    while works(high) and high < 10**5:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if works(middle) else (low, middle)
    return low

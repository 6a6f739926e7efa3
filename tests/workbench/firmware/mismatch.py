"""An exported node that controls another plant than its model, or reads it badly."""

import re
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, expm

import workbench
from tests.workbench.firmware.cases import entries, own_slots
from tests.workbench.firmware.compiled import Node, library


@dataclass(frozen=True)
class Truth:
    """The real plant. Its sensors read `scales` times each state or output, rounded to `steps`."""

    A: np.ndarray
    B: np.ndarray
    scales: np.ndarray
    steps: np.ndarray | None = None


class Rig:
    """One loop's exported C, and a plant that moves exactly from one of its slots to the next.

    An observer is continuous and has the model's matrices, and the node gets its estimate.
    """

    def __init__(self, scenario, number=0, precision="double"):
        files = workbench.export(scenario, "c", policy="regional", precision=precision)
        self.control, entry = scenario.loops[number].control, [*entries(files).values()][number]
        self._name = [name[4:-2] for name in files if re.fullmatch(r"etc_\w+\.h", name)][number]
        self._loaded, gain = library(files), entry["gain"]
        self.proof, self._first = gain["proof"], own_slots(entry, 2 * entry["period"])[0]
        [self.gap] = set(gain["gaps"])
        self._time, self._delay = self.gap * scenario.slot, scenario.faults.delay
        observer = self.control.observer
        sensors = len(observer.C) if observer else self.control.states
        self.model = Truth(self.control.A, self.control.B, np.ones(sensors))

    def wrong_plants(self, share):
        """Each sensor's scale, and each entry of A and B, too high and too low by this share."""
        for key in ("scales", "A", "B"):
            for place in np.argwhere(getattr(self.model, key)):
                for factor in (1 - share, 1 + share):
                    changed = getattr(self.model, key).copy()
                    changed[tuple(place)] *= factor
                    yield replace(self.model, **{key: changed})

    def radius(self, truth):
        """The spectral radius of the loop that always sends."""
        motion, _, seen = self._step(truth)
        size, K = len(motion), self.control.K
        return np.abs(np.linalg.eigvals(motion[:, :size] - motion[:, -len(K) :] @ K @ seen)).max()

    def run(self, truth, x0, w, *, silence=True, lost=(), noise=None):
        """For each row of w, which lasts one gap: the state, ∫|z|², and whether the node sent."""
        (motion, cost, seen), (n, m) = self._step(truth), self.control.B.shape
        node, s, rows = Node(self._loaded, self._name), np.zeros(len(motion)), []
        s[:n] = x0
        for k, push in enumerate(w):
            reading = seen @ s if noise is None else seen @ s + noise[k]
            if truth.steps is not None:
                reading = np.round(reading / truth.steps) * truth.steps
            u, sent = s[-m:], not silence or node.step(self._first + k * self.gap, reading)
            if sent and silence:
                node.acknowledge(k not in lost)
            if sent and k not in lost:
                u = node.input(reading, u)
            v = np.concatenate([s, push, u])
            rows.append((s[:n], v @ cost @ v, sent))
            s = motion @ v
        return tuple(map(np.array, zip(*rows, strict=True)))

    def converges(self, truth, x0, count):
        """Whether the state dies out with silence, if need be as slowly as with none."""
        calm = np.zeros((count, self.control.disturbance_input.shape[1]))
        ends = []
        for silence in (True, False):
            sizes = np.abs(self.run(truth, x0, calm, silence=silence)[0] / x0).max(axis=1)
            ends.append(sizes[-count // 10 :].max())
            if ends[0] < 1e-3:
                return True
        return bool(ends[0] <= 1.5 * ends[1])

    def _step(self, truth):
        """On [s; w; the new input]: the next s and the cost. And what the sensor reads of s."""
        control, (n, m), E = self.control, self.control.B.shape, self.control.disturbance_input
        A, B, (Q, R) = truth.A, truth.B, control.weights or (np.eye(n), np.eye(m))
        seen = np.diag(truth.scales)
        if observer := control.observer:
            gain = observer.L @ seen @ observer.C
            A = np.block([[A, 0 * A], [gain, control.A - observer.L @ observer.C]])
            B, E, Q = np.vstack([B, control.B]), np.vstack([E, 0 * E]), block_diag(Q, 0 * Q)
            seen = np.eye(2 * n)[n:]
        size, total = len(A) + m, len(A) + m + E.shape[1]
        F = np.vstack([np.hstack([A, B, E]), np.zeros((total - len(A), total))])
        weight = block_diag(Q, R, 0 * E.T @ E)
        (early, first), (late, second) = (
            _flow(F, weight, time) for time in (self._delay, self._time - self._delay)
        )
        start = np.eye(total, total + m)
        middle = early @ start
        middle[len(A) : size] = np.eye(total + m)[total:]
        cost = start.T @ first @ start + middle.T @ second @ middle
        return (late @ middle)[:size], cost, np.hstack([seen, np.zeros((n, m))])


def _flow(F, weight, time):
    """The motion and the integral of the cost, by Van Loan's formula on a short span, doubled."""
    doublings = max(0, np.frexp(np.abs(F).sum(axis=0).max() * time)[1])
    Z = expm(np.block([[-F.T, weight], [0 * F, F]]) * time / 2.0**doublings)
    flow = Z[len(F) :, len(F) :]
    cost = flow.T @ Z[: len(F), len(F) :]
    for _ in range(doublings):
        flow, cost = flow @ flow, cost + flow.T @ cost @ flow
    return flow, cost

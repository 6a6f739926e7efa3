"""A Runge–Kutta integrator with hostile disturbances. It shares no code with the product."""

import numpy as np


def inside(rays, states, tolerance=1e-9):
    """[state, cone]: whether the cone or its opposite holds the state."""
    weights = np.einsum("cij,sj->sci", np.linalg.inv(rays.transpose(0, 2, 1)), states)
    weights /= np.abs(weights).max(axis=2, keepdims=True)
    return (weights.min(axis=2) >= -tolerance) | (weights.max(axis=2) <= tolerance)


def violations(loop, automaton, *, per_location=12, seed=0):
    """The kinds of claim in the automaton that some trajectory breaks."""
    rng = np.random.default_rng(seed)
    n = loop.states
    source = np.repeat(np.arange(len(automaton)), per_location)
    weights = rng.dirichlet(np.full(n, 0.15), len(source))  # Mostly near rays and facets.
    x = np.einsum("si,sij->sj", weights, automaton.rays[source])
    x *= rng.choice([-3.0, 0.2], (len(x), 1))
    run = _Run(loop, x, rng)

    broken = set()
    if not inside(automaton.rays, rng.normal(size=(500, n))).any(axis=1).all():
        broken.add("cover")
    times, states, polls = run.until_event(automaton.upper[source])
    if (times < automaton.lower[source] * (1 - 1e-9)).any():
        broken.add("lower")
    if (times > automaton.upper[source] * (1 + 1e-9)).any():
        broken.add("upper")
    done = np.isfinite(times)
    if not _all_have_edges(automaton, True, source[done], times[done], states[done]):
        broken.add("event edge")
    for index, when, where in polls:
        if not _all_have_edges(automaton, False, source[index], when, where):
            broken.add("poll edge")
    return broken


def _all_have_edges(automaton, event, sources, times, states):
    """Every location that holds a landing state needs an edge, not only the one `locate` gives."""
    edges = automaton.edges
    needed = inside(automaton.rays, states, tolerance=0.0)
    for source in np.unique(sources):
        mine = np.flatnonzero((edges.source == source) & (edges.event == event))
        rows = np.flatnonzero(sources == source)
        when = times[rows, None]
        row, edge = np.nonzero(
            (edges.earliest[mine] <= when * (1 + 1e-9)) & (when * (1 - 1e-9) <= edges.latest[mine])
        )
        needed[rows[row], edges.target[mine[edge]]] = False
    return not needed.any()


class _Run:
    """A third of the disturbances climb F, a third descend it, and a third switch once."""

    def __init__(self, loop, x, rng):
        self.loop, self.x, self.rng = loop, x, rng
        self.size = np.sqrt(loop.W) * np.linalg.norm(x, axis=1, keepdims=True)
        self.attitude = (np.arange(len(x)) % 3 - 1)[:, None]
        self.direction = rng.normal(size=(len(x), loop.E.shape[1]))
        self.switch = rng.random((len(x), 1)) * 2

    def form(self, state):
        both = np.hstack([state, self.x])
        return np.einsum("si,ij,sj->s", both, self.loop.Q, both)

    def disturbance(self, state, progress):
        slope = np.hstack([state, self.x]) @ self.loop.Q[:, : state.shape[1]] @ self.loop.E
        free = self.direction * np.where(progress < self.switch, 1, -1)
        w = np.where(self.attitude == 0, free, self.attitude * slope)
        return self.size * w / (np.linalg.norm(w, axis=1, keepdims=True) + 1e-300)

    def step(self, state, w, dt):
        A, dt = self.loop.A, dt[:, None]
        force = w @ self.loop.E.T - self.x @ (self.loop.B @ self.loop.K).T
        k1 = state @ A.T + force
        k2 = (state + dt / 2 * k1) @ A.T + force
        k3 = (state + dt / 2 * k2) @ A.T + force
        k4 = (state + dt * k3) @ A.T + force
        return state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)

    def until_event(self, claimed):
        """Event times (∞ past the claimed upper bound), landing states, and states on the way."""
        loop, count = self.loop, len(self.x)
        steps = int(np.clip(20 * np.linalg.norm(loop.A, 2) * claimed.max(), 200, 20_000))
        dt, per_check = claimed / steps, 1
        if loop.check_period:
            per_check = int(np.ceil(loop.check_period / dt.max()))
            dt = np.full(count, loop.check_period / per_check)
            steps = int(np.ceil(claimed.max() / dt[0]))
        state, alive, polls = self.x.copy(), np.ones(count, dtype=bool), []
        began, last_step = np.full(count, np.inf), np.zeros(count)
        last_w, crossed = np.zeros_like(self.direction), np.zeros(count, dtype=bool)
        for k in range(steps):
            w = self.disturbance(state, k / steps)
            length = np.clip(loop.heartbeat - k * dt, 0, dt)
            ahead = self.step(state, w, length)
            checked = ((k + 1) % per_check == 0) & (length > dt * (1 - 1e-9))
            fired = checked & (self.form(ahead) > 0)
            ends = alive & (fired | ((k + 1) * dt >= loop.heartbeat * (1 - 1e-12)))
            began[ends], last_step[ends], last_w[ends] = k * dt[ends], length[ends], w[ends]
            crossed |= ends & fired
            alive &= ~ends
            state[alive] = ahead[alive]
            if not alive.any():
                break
            if k == 0 or self.rng.random() < 12 / steps:
                polls.append((np.flatnonzero(alive), (k + 1) * dt[alive], state[alive]))
        early = np.where(crossed & (not loop.check_period), 0.0, last_step)
        for _ in range(45):
            middle = (early + last_step) / 2
            past = self.form(self.step(state, last_w, middle)) > 0
            early, last_step = np.where(past, early, middle), np.where(past, middle, last_step)
        return began + last_step, self.step(state, last_w, last_step), polls

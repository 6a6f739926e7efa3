"""Reads exported networks back from their text, and explores them in discrete time."""

import itertools
import operator
import re
from collections import defaultdict, namedtuple
from xml.etree import ElementTree

Edge = namedtuple("Edge", "target guard label reset controllable")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    ">=": operator.ge,
    ">": operator.gt,
}


class Process:
    def __init__(self):
        self.initial, self.invariants, self.edges = None, {}, defaultdict(list)
        self.committed, self.bad = set(), set()


class Network:
    """`syncs` lists the tuples of (process, label) that move together."""

    def __init__(self, processes, syncs, text):
        self.processes, self.syncs = processes, syncs
        self.step = int(re.search(r"a slot is (\d+) ticks", text)[1]) // 4
        self.ceilings = defaultdict(int)
        for process in processes:
            guards = [edge.guard for edges in process.edges.values() for edge in edges]
            for clock, _, bound in itertools.chain(*guards, *process.invariants.values()):
                self.ceilings[clock] = max(self.ceilings[clock], bound + self.step)

    def moves(self, state):
        """(whether the scheduler owns it, the next state) for each move, a delay included."""
        places, clocks = state[0], dict(state[1])
        pairs = list(zip(self.processes, places, strict=True))
        committed = {i for i, (process, at) in enumerate(pairs) if at in process.committed}
        enabled = defaultdict(list)
        for i, (process, at) in enumerate(pairs):
            for edge in process.edges[at]:
                if _holds(edge.guard, clocks):
                    enabled[i, edge.label].append((i, edge))
        joint = {party for sync in self.syncs for party in sync}
        candidates = []
        for sync in [*self.syncs, *((party,) for party in list(enabled) if party not in joint)]:
            for chosen in itertools.product(*(enabled[party] for party in sync)):
                if not committed or any(i in committed for i, _ in chosen):
                    [ours] = {edge.controllable for _, edge in chosen}
                    targets = {i: edge.target for i, edge in chosen}
                    after = tuple(targets.get(i, at) for i, at in enumerate(places))
                    updates = (edge.reset.partition("=") for _, edge in chosen if edge.reset)
                    resets = {clock.strip(): int(value or 0) for clock, _, value in updates}
                    candidates.append((ours, after, clocks | resets))
        if not committed:
            later = {c: min(value + self.step, self.ceilings[c]) for c, value in clocks.items()}
            candidates.append((True, places, later))
        return [
            (ours, (after, tuple(values.items())))
            for ours, after, values in candidates
            if all(
                _holds(process.invariants[at], values)
                for process, at in zip(self.processes, after, strict=True)
            )
        ]

    def explore(self):
        """The start, the moves of each reachable state, and the bad ones among those."""
        start = tuple(p.initial for p in self.processes), tuple((c, 0) for c in self.ceilings)
        graph, bad, todo = {}, set(), [start]
        while todo:
            if (state := todo.pop()) in graph:
                continue
            if any(at in p.bad for p, at in zip(self.processes, state[0], strict=True)):
                bad.add(state)
            graph[state] = [] if state in bad else self.moves(state)
            assert graph[state] or state in bad, "Time stops here, which would pass for safety."
            todo += [after for _, after in graph[state]]
        return start, graph, bad

    def reaches_bad(self):
        return bool(self.explore()[2])

    def controllable(self):
        """`control: A[] not bad`. The environment moves first where both sides can."""
        start, graph, lost = self.explore()
        while True:
            more = set()
            for state in graph.keys() - lost:
                own = [after in lost for ours, after in graph[state] if ours]
                if (own and all(own)) or any(not o and after in lost for o, after in graph[state]):
                    more.add(state)
            if not more:
                return start not in lost
            lost |= more


def _holds(constraints, clocks):
    return all(compare(clocks[clock], bound) for clock, compare, bound in constraints)


def _constraints(text, rename=str):
    parts = [re.fullmatch(r" *(\w+) *([<=>]+) *(\d+) *", part) for part in text.split("&&") if part]
    return [(rename(part[1]), _COMPARE[part[2]], int(part[3])) for part in parts]


def read_uppaal(text):
    root, processes = ElementTree.fromstring(text), []
    for template in root.iter("template"):
        process, local = Process(), re.findall(r"clock (\w+);", template.findtext("declaration"))
        prefix = f"{len(processes)}."

        def rename(clock, local=local, prefix=prefix):
            return prefix + clock if clock in local else clock

        def label(element, kind):
            return element.findtext(f"label[@kind='{kind}']", "")

        for location in template.iter("location"):
            process.invariants[location.get("id")] = _constraints(
                label(location, "invariant"), rename
            )
            if location.find("committed") is not None:
                process.committed.add(location.get("id"))
            if location.findtext("name") == "Bad":
                process.bad.add(location.get("id"))
        process.initial = template.find("init").get("ref")
        for edge in template.iter("transition"):
            process.edges[edge.find("source").get("ref")].append(
                Edge(
                    edge.find("target").get("ref"),
                    _constraints(label(edge, "guard"), rename),
                    label(edge, "synchronisation"),
                    re.sub(r"^\w+", lambda m, f=rename: f(m[0]), label(edge, "assignment")),
                    edge.get("controllable") != "false",
                )
            )
        processes.append(process)
    channels = re.search(r"^chan (.*);", root.findtext("declaration"), re.M)[1].split(", ")
    pairs = itertools.permutations(range(len(processes)), 2)
    syncs = [((i, f"{name}!"), (j, f"{name}?")) for i, j in pairs for name in channels]
    return Network(processes, syncs, text)


def read_tchecker(text):
    processes, syncs, events = {}, [], set()
    for line in filter(None, (line.partition("#")[0] for line in text.splitlines())):
        head, _, tail = line.partition("{")
        kind, *fields = head.split(":")
        words = [word.strip() for word in tail.removesuffix("}").split(":")]
        keys = dict(zip(words[::2], words[1::2], strict=False))
        if kind == "event":
            events.add(fields[0])
        elif kind == "process":
            assert fields[0] not in processes
            processes[fields[0]] = Process()
        elif kind == "location":
            process, name = processes[fields[0]], fields[1]
            process.invariants[name] = _constraints(keys.get("invariant", ""))
            process.initial = name if "initial" in keys else process.initial
            process.bad |= {name} if keys.get("labels") == "bad" else set()
            process.committed |= {name} if "committed" in keys else set()
        elif kind == "edge":
            process, (source, target, event) = processes[fields[0]], fields[1:]
            assert {source, target} <= process.invariants.keys()
            assert event in events
            guard, reset = _constraints(keys.get("provided", "")), keys.get("do", "")
            process.edges[source].append(
                Edge(target, guard, event, reset.removesuffix("=0"), False)
            )
        elif kind == "sync":
            parties = (field.split("@") for field in fields)
            syncs.append(tuple((list(processes).index(name), event) for name, event in parties))
        else:
            assert kind in ("system", "clock")
    return Network(list(processes.values()), syncs, text)

"""Small scenarios on a CAN bus with other messages."""

import warnings

import workbench

MASS = {"A": [[0, 1], [0, 0]], "B": [0, 1], "K": [[900, 45]], "x0": [1, 0]}
MESSAGES = [
    {"name": "engine", "id": "0x100", "payload": 8, "period": "5 ms", "jitter": "1 ms"},
    {"name": "gear", "id": "0x200", "payload": 2, "period": "10 ms", "deadline": "7 ms"},
    {"name": "body", "id": "0x1B9040D8", "payload": 8, "period": "20 ms"},
]


def on_bus(access, loops=({}, {}), messages=MESSAGES, channel=(), **tables):
    usual = MASS | {"trigger": "performance", "disturbance": {"kind": "bursts"}}
    data = {
        "channel": {
            "kind": "can",
            "bit_rate": 250e3,
            "payload": 8,
            "access": access,
            **dict(channel),
        },
        "simulation": {"horizon": 0.6},
        "loop": [usual | {"name": f"mass{n}"} | own for n, own in enumerate(loops, 1)],
        "message": list(messages),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", workbench.InputWarning)
        return workbench.Scenario.from_dict(data | tables)

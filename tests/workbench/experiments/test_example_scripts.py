import runpy
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).parents[3] / "examples"


def variables(name):
    return runpy.run_path(str(EXAMPLES / name), run_name="__main__")


def test_reproduce_report(capsys):
    found = variables("reproduce_report.py")
    assert "K = [[0.2361, 6.2367]]" in capsys.readouterr().out
    least = [0.0471, 0.09713, 0.13335, 0.15991, 0.18388, 0.21023, 0.24646, 0.31541, 0.19425, 0.0465]
    shares = found["bounds"]["lower"].to_numpy() / least
    assert ((shares >= 0.99) & (shares <= 1)).all()
    assert found["automaton"].epsilon <= 2.6
    assert found["verification"].sound


def test_channel_capacity():
    copies = variables("channel_capacity.py")["copies"]
    assert (copies["miet-periodic"] == np.floor(0.046497 / copies.index)).all()
    assert (copies["regional"] >= 6 * copies["miet-periodic"]).all()


def test_loss_study():
    found = variables("loss_study.py")
    summary = found["study"].summary
    assert ((summary["verdict"] == "certified") == (summary["loss"] == 0)).all()
    assert np.allclose(summary["losses"] / summary["transmissions"], summary["loss"], atol=0.07)
    assert found["misses_per_loss"].shape == (2, 2)


def test_static_and_dynamic(monkeypatch):
    monkeypatch.setattr("sys.argv", ["", "1"])
    table = variables("static_and_dynamic.py")["table"]
    assert (table["mean gap"][1:] > 1.5 * table["mean gap"]["static"]).all()


def test_own_trigger(monkeypatch):
    monkeypatch.setattr("sys.argv", ["", "1"])
    table = variables("own_trigger.py")["table"]
    assert not table["failures"].any()
    assert not table["diverged"].any()
    assert set(table["verdict"]) == {"unknown"}
    assert table["transmissions"]["integral"] < table["transmissions"]["round-robin"] / 2

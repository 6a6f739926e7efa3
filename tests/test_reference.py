"""Every public name is documented, and its example runs."""

import doctest
import inspect
import re

import pytest

import workbench

OBJECTS = {name: getattr(workbench, name) for name in workbench.__all__ if name != "figures"} | {
    f"figures.{name}": getattr(workbench.figures, name) for name in workbench.figures.__all__
}
PACKAGES = ("abstraction", "scheduler", "sims", "workbench")
each_name = pytest.mark.parametrize("name", OBJECTS)


def sections(target):
    """The parts of a NumPy-style docstring by their titles. The opening text has the title ""."""
    opening, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(target), flags=re.MULTILINE)
    return {"": opening.strip()} | dict(zip(rest[::2], rest[1::2], strict=True))


def members(cls):
    """The documented methods and properties that a class has from our own code."""
    owners = [each for each in cls.__mro__ if each.__module__.partition(".")[0] in PACKAGES]
    names = {name for owner in owners for name in vars(owner) if name[0] != "_"}
    found = (getattr(cls, name) for name in sorted(names))
    return [
        each
        for each in found
        if (inspect.isroutine(each) or hasattr(each, "fget")) and each.__doc__
    ]


@each_name
def test_a_function_documents_its_parameters_and_its_result(name):
    target, parts = OBJECTS[name], sections(OBJECTS[name])
    assert parts[""]
    assert "Examples" in parts
    if inspect.isfunction(target):
        heads = re.findall(r"^(\S.*?)(?: : .*)?$", parts["Parameters"], re.MULTILINE)
        described = {word.strip(" *") for head in heads for word in head.split(",")}
        signature = inspect.signature(target)
        assert described == set(signature.parameters)
        assert "Returns" in parts or signature.return_annotation is None


@each_name
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    target = OBJECTS[name]
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for each in [target, *(members(target) if inspect.isclass(target) else ())]:
        runner.run(doctest.DocTestParser().get_doctest(inspect.getdoc(each), {}, name, None, 0))
    assert runner.tries
    assert not runner.failures

"""Every public name is documented, its example runs, and the reference page is current."""

import doctest
import inspect
import re

import pytest

from tools import reference

OBJECTS = reference.public_objects()
each_name = pytest.mark.parametrize("name", OBJECTS)


def test_the_page_is_what_the_docstrings_give():
    assert reference.PAGE.read_text("utf-8") == reference.render(), "python -m tools.reference"


@each_name
def test_a_function_documents_its_parameters_and_its_result(name):
    target, parts = OBJECTS[name], reference.sections(OBJECTS[name])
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
    for each in [target, *(reference.members(target).values() if inspect.isclass(target) else ())]:
        runner.run(doctest.DocTestParser().get_doctest(inspect.getdoc(each), {}, name, None, 0))
    assert runner.tries
    assert not runner.failures

"""The examples in the docstrings. Their answers are worked on paper or published, never taken from the code."""

import doctest
import importlib
import pkgutil

import pytest

import fieldrel.stats

MODULES = ["fieldrel.stats", *(each.name for each in pkgutil.walk_packages(fieldrel.stats.__path__, "fieldrel.stats."))]


@pytest.mark.parametrize("module", MODULES)
def test_the_examples_give_what_they_show(module):
    runner, report = doctest.DocTestRunner(verbose=False), []
    # Without the module's globals, so that an example runs as a reader would paste it.
    for test in doctest.DocTestFinder().find(importlib.import_module(module), globs={}):
        runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)


@pytest.mark.parametrize("name", fieldrel.stats.__all__)
def test_every_public_name_has_a_docstring_with_an_example(name):
    docstring = getattr(fieldrel.stats, name).__doc__ or ""
    assert docstring.partition(">>>")[0].strip(), f"`{name}` does not say what it does."
    examples = doctest.DocTestParser().get_examples(docstring)
    assert any(name in each.source for each in examples), f"`{name}` has no example that uses it."
    assert any(each.want for each in examples), f"The example of `{name}` shows no result."

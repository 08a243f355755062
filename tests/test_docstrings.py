"""`help` is the manual in a notebook, so it must name every argument, and its examples must run."""

import dataclasses
import doctest
import inspect
import re

import pytest

import liefinder
from liefinder import Algebra, Result, Subalgebra

CALLS = [each for name in liefinder.__all__ if inspect.isfunction(each := getattr(liefinder, name))]
CALLS += [Result.reduce, Result.augment, Result.field, Result.flow, Result.transform]


def unmentioned(names, documented):
    return set(names) - {"self"} - set(re.findall(r"\w+", documented.__doc__))


@pytest.mark.parametrize("call", CALLS)
def test_a_call_names_its_parameters(call):
    assert not unmentioned(inspect.signature(call).parameters, call)


@pytest.mark.parametrize("kind", [Result, Algebra, Subalgebra])
def test_a_class_names_its_attributes(kind):
    assert not unmentioned([field.name for field in dataclasses.fields(kind)], kind)


@pytest.mark.parametrize("documented", [*CALLS, Result, Algebra])
def test_the_examples_print_what_they_show(documented, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(documented.__doc__, {}, documented.__name__, None, 0)
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.attempted and not outcome.failed

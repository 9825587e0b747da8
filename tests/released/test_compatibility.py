"""The rules let additions through, and nothing else."""

import pytest

from tests.released.compatibility import breaks, parameters_of, signature_breaks

RELEASED = parameters_of(lambda a, b=1, *, c=0.95: None)


def test_parameters_are_listed_as_they_are_written():
    assert parameters_of(lambda a, b, /, c="x", *, d=None: None) == ["a", "b", "/", "c='x'", "*", "d=None"]
    assert parameters_of(lambda *rest, a, **more: None) == ["*rest", "a", "**more"]


@pytest.mark.parametrize(
    "today",
    [
        lambda a, b=1, *, c=0.95: None,
        lambda a, b=1.0, *, c=0.95: None,
        lambda a=0, b=1, *, c=0.95: None,
        lambda a, b=1, c=0.95: None,
        lambda a, b=1, new=None, *, c=0.95: None,
        lambda a, b=1, *, new=object, c=0.95: None,
        lambda a, b=1, *rest, c=0.95, **more: None,
    ],
)
def test_a_signature_may_grow(today):
    assert signature_breaks(RELEASED, parameters_of(today)) == []


@pytest.mark.parametrize(
    ("today", "complaint"),
    [
        (lambda renamed, b=1, *, c=0.95: None, "a can no longer be passed as it was"),
        (lambda a, /, b=1, *, c=0.95: None, "a can no longer be passed as it was"),
        (lambda b=1, a=0, *, c=0.95: None, "a can no longer be passed as it was"),
        (lambda a, new=None, b=1, *, c=0.95: None, "b can no longer be passed as it was"),
        (lambda a, *, b=1, c=0.95: None, "b can no longer be passed as it was"),
        (lambda a, b=1, **more: None, "c can no longer be passed as it was"),
        (lambda a, b, *, c=0.95: None, "b no longer defaults to 1"),
        (lambda a, b=1, *, c=0.9: None, "c no longer defaults to 0.95"),
        (lambda a, b=1, *, c=0.95, new: None, "new is new and has no default"),
    ],
)
def test_a_signature_must_bind_every_released_call_the_same_way(today, complaint):
    assert complaint in signature_breaks(RELEASED, parameters_of(today))


def test_parameters_that_no_call_names_may_be_renamed_but_must_stay():
    released = ["a", "/", "*rest", "**more"]
    assert signature_breaks(released, ["b", "/", "*others", "**options"]) == []
    assert signature_breaks(released, ["a", "/"]) == ["* is gone", "** is gone"]
    assert signature_breaks(released, ["a", "/", "b=1", "*rest", "**more"]) == ["b takes an argument that * collected"]


@pytest.mark.parametrize(
    ("key", "released", "grown", "broken", "complaint"),
    [
        ("columns", ["a", "b"], ["a", "new", "b"], ["a"], "b is gone"),
        ("methods", {"cdf": {}}, {"cdf": {}, "new": {}}, {"new": {}}, "cdf is gone"),
        ("required", ["a"], [], ["a", "b"], "b is now required"),
        ("arguments", ["FILE"], ["PATHS..."], [], "FILE is gone"),
        ("arguments", ["FILES..."], ["PATHS..."], ["FILE"], "FILES... is gone"),
        ("signature", ["a"], ["a", "b=1"], ["a", "b"], "b is new and has no default"),
        ("unpacks_as", ["low"], ["low"], ["low", "high"], "['low'] is now ['low', 'high']"),
    ],
)
def test_a_surface_may_grow_and_each_break_is_named(key, released, grown, broken, complaint):
    assert breaks({"x": {key: released}}, {"x": {key: grown}, "new": {}}) == []
    assert breaks({"x": {key: released}}, {"x": {key: broken}}) == [f"x > {key}: {complaint}"]

"""Every released name and signature stays. Only compatible additions are allowed."""

import pytest
from helpers import ROOT
from public_interface import breaks, interface, read

import bayes_stock as bs

RELEASED = {x: read((ROOT / "tests" / "saved" / x / "interface.txt").read_text()) for x in ("0.1.0", "0.2.0")}


@pytest.mark.parametrize("release", RELEASED)
def test_every_released_name_and_signature_still_holds(release):
    assert breaks(RELEASED[release], interface()) == []


def test_a_changed_default_and_a_lost_method_in_the_package_are_found(monkeypatch):
    monkeypatch.setitem(bs.advise.__wrapped__.__kwdefaults__, "p_star", 0.4)
    monkeypatch.delattr(bs.Result, "ofl")
    found = breaks(RELEASED["0.1.0"], interface())
    assert set(found) == {"Result.ofl is gone", "advise: p_star has lost its default of 0.45"}


@pytest.mark.parametrize(
    ("today", "faults"),
    [
        ("f(a, b=1, d=3, *, c=2, e=4, **more)", []),
        ("f(a=0, b=1, c=2, **others)", []),
        ("g(a, b=1, *, c=2, **rest)", ["f is gone"]),
        ("f", ["f can no longer be called"]),
        ("f(a, b=1, **rest)", ["f: c is gone"]),
        ("f(a, b=1, *, c=2)", ["f: **rest is gone"]),
        ("f(a, d=3, b=1, *, c=2, **rest)", ["f: b has moved"]),
        ("f(a, *, b=1, c=2, **rest)", ["f: b is now keyword-only"]),
        ("f(a, /, b=1, *, c=2, **rest)", ["f: a is now positional-only"]),
        ("f(a, b, *, c=2, **rest)", ["f: b has lost its default of 1"]),
        ("f(a, b=1, *, c=2, d, **rest)", ["f: d is new and has no default"]),
    ],
)
def test_only_a_change_that_keeps_every_call_working_is_allowed(today, faults):
    assert breaks(read("f(a, b=1, *, c=2, **rest)"), read(today)) == faults


def test_an_attribute_cannot_become_a_method():
    assert breaks(read("f().x"), read("f().x()")) == ["f().x is now a method"]

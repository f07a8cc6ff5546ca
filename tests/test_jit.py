"""Kernels are compiled by steps of our own, so they are compared with the Python that they are."""

import importlib
import itertools
import sys
import weakref

import numpy as np
from numpy.testing import assert_array_equal

from bayescpt.core.jit import kernel


@kernel
def _total(x):
    total = 0.0
    for i in range(len(x)):
        total += x[i] * (i + 1)
    return total


@kernel
def _index(cube, i, a, b, out):
    line = cube[i, 1, a:b] if i else cube[i][2][a:b]
    out[0], out[-1] = _total(line), cube[i, -1, i]
    out[1] = _total(cube[i, 0, a:]) + _total(cube[i, 0, :b]) + cube[i, a:b].size
    out[2] = _total(cube[i, 1, a:b:2]) + _total(cube[i, a:b][:, 1])


@kernel
def _tail(x, copied):
    held = np.empty(len(x)) if copied else x
    for i in range(len(x)):
        held[i] = x[i]
    return held[1:]


@kernel
def _arithmetic(x, n, out):
    out[0], out[1], out[2] = x**2 - n**2, n / 4 + x * (n > 0), (n - 1) * n // 2 + (x > 0) + (n > 0)
    out[3] = x**3 / n
    out[3] -= n


def test_arithmetic_is_pythons():
    ours, pythons = np.empty((2, 4))
    for x, n in itertools.product((-1.5, 0.0, 3.0), (-8, 1, 2)):
        _arithmetic(x, n, ours)
        _arithmetic.__wrapped__(x, n, pythons)
        assert_array_equal(ours, pythons)


def test_indices_and_slices_mean_what_they_do_in_numpy():
    cube, ours, numpys = np.arange(48.0).reshape(4, 3, 4) ** 2, np.empty(4), np.empty(4)
    for i, a, b in itertools.product(range(-2, 2), range(-6, 7), range(-6, 7)):
        _index(cube, i, a, b, ours)
        _index.__wrapped__(cube, i, a, b, numpys)
        assert_array_equal(ours, numpys)


def test_a_view_keeps_its_array_alive_and_no_longer():
    x = np.arange(4.0)
    alive, view, copy = weakref.ref(x), _tail(x, False), _tail(x, True)
    _total(x)
    del x
    assert alive() is not None
    assert view.tolist() == copy.tolist() == [1, 2, 3]
    del view
    assert alive() is None


def test_the_cache_notices_a_change_to_a_callee_in_another_file(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    head = "from bayescpt.core.jit import kernel\n"
    (tmp_path / "outer.py").write_text(f"{head}import inner\n@kernel\ndef f(): return inner.g()")
    for value in 1, 22:
        (tmp_path / "inner.py").write_text(f"{head}@kernel\ndef g(): return {value}")
        importlib.invalidate_caches()
        assert importlib.import_module("outer").f() == value
        del sys.modules["outer"], sys.modules["inner"]

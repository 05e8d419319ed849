import importlib
import sys

import pytest

FILES = {
    "rates": "RATE = 2\n",
    "callee": (
        "from rates import RATE\nfrom ttopt.jit import inner\n"
        "@inner\ndef scaled(x):\n    return RATE * x\n"
    ),
    "caller": (
        "from callee import scaled\nfrom ttopt.jit import compiled\n"
        "@compiled\ndef total(x):\n    return scaled(x) + 1\n"
    ),
}


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Import the files afresh, and return the kernel's answer and whether it came from disk."""
    from ttopt import jit

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)

    def call(**changed):
        for name, text in changed.items():
            (tmp_path / f"{name}.py").write_text(text)
        jit._sources.cache_clear()
        try:
            total = importlib.import_module("caller").total
            return total(10), bool(total.stats.cache_hits)
        finally:
            for name in FILES:
                sys.modules.pop(name, None)

    return call


def test_the_cache_holds_until_anything_that_a_kernel_builds_in_changes(installed):
    assert installed() == (21, False)
    assert installed() == (21, True)
    assert installed(callee=FILES["callee"].replace("RATE * x", "RATE * x * x")) == (201, False)
    assert installed(rates="RATE = 3\n") == (301, False)
    assert installed(rates="RATE = 3  # as before\n") == (301, True)

"""Random commands, kills and readers leave a store like a fresh one. `make validate` tries more."""

import os
import sys

import pytest
from helpers import ROOT, call


@pytest.mark.slow
def test_a_few_sequences_end_as_a_fresh_store():
    environment = os.environ | {"PYTHONPATH": str(ROOT / "benchmarks")}
    out = call(sys.executable, "-m", "sequences", "--commands", 36, env=environment)
    assert "0 of 3 sequences" in out
    assert "of them killed" in out

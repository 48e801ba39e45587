import pytest

from ergowave.solver.integrator import Integrator


@pytest.fixture
def steps_taken(monkeypatch):
    """Counts the steps that this process computes."""
    counts, advance = [], Integrator.advance

    def counting(self, states, seeds, first, last, *rest):
        counts.append(len(seeds) * (last - first) / self.cell.tau)
        return advance(self, states, seeds, first, last, *rest)

    monkeypatch.setattr(Integrator, "advance", counting)
    return counts

import pytest

from benchmarks import cluster


@pytest.mark.thorough
def test_every_run_gives_the_same_bits(tmp_path, capsys):
    cluster.measure(tmp_path, size=200, rows=100, outer=40, settings={"scenarios.count": 200, "scenarios.years": 5})
    printed = capsys.readouterr().out
    assert printed.count("| met |") == 3
    assert "Nested, 100,000 by 1,000" in printed

import json
import math
import os
from types import SimpleNamespace

import pytest

from benchmarks.harness import Result


@pytest.mark.parametrize(("value", "code"), [(15, 0), (16, 1), (math.nan, 1)])
def test_a_missed_target_fails_the_run_after_every_figure_is_written(value, code, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(os, "environ", dict(os.environ))
    from benchmarks import __main__ as runner

    results = [Result("peering", value, at_most=15), Result("no target", 1)]
    monkeypatch.setattr(runner, "import_module", lambda _: SimpleNamespace(run=lambda full: results))
    monkeypatch.setattr("sys.argv", ["benchmarks", "mesh", "--json", str(tmp_path / "figures.json")])
    assert runner.main() == code
    assert ("mesh: peering" in capsys.readouterr().err) == bool(code)
    assert len(json.loads((tmp_path / "figures.json").read_text())) == 2

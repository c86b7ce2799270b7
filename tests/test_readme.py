import re
from pathlib import Path

import pytest
from mne_connectivity import read_connectivity

README = Path(__file__).parents[1] / "README.md"
TEXT = README.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_script_runs_as_printed(tmp_path, monkeypatch):
    (script,) = re.findall(r"```python\n(.*?)```", TEXT, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(script, {})
    con = read_connectivity("ripples.nc")
    assert list(con.names) == ["CA3", "CA1"]
    forward, backward = con.get_data("dense")[[0, 1], [1, 0]]
    assert forward.mean() > 2 * backward.mean()
    assert ">CA3</td>" in Path("ripples.html").read_text(encoding="utf-8")


def test_its_links_lead_somewhere():
    targets = re.findall(r"\]\(([^)#]+)", TEXT)
    assert targets
    assert [name for name in targets if not (README.parent / name).exists()] == []

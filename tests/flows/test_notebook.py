"""The example notebook runs in a real kernel, inside its event loop."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

EXAMPLE = Path(__file__).parents[2] / "docs" / "example.ipynb"
CHECK = """
import asyncio, sys
assert asyncio.get_running_loop().is_running()
assert "matplotlib.pyplot" not in sys.modules
assert published.mlflow_run_id and published.report.is_file()
pd.testing.assert_frame_equal(published.forecast, result.forecast)
await asyncio.sleep(0)
"""


def test_the_example_stores_no_outputs():
    assert not any(cell.get("outputs") for cell in nbformat.read(EXAMPLE, 4).cells)


def test_the_example_runs_in_a_kernel_with_a_progress_bar(workspace, tmp_path, monkeypatch):
    for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(variable, str(tmp_path / variable))
    notebook, bars = nbformat.read(EXAMPLE, 4), {}
    notebook.cells.append(nbformat.v4.new_code_cell(CHECK))

    class Watching(NotebookClient):
        def process_message(self, message, cell, index):
            if message["msg_type"].endswith("display_data"):
                bars.setdefault(index, []).append(message["content"]["data"].get("text/html"))
            return super().process_message(message, cell, index)

    Watching(notebook, startup_timeout=300, resources={"metadata": {"path": tmp_path}}).execute()

    assert len(bars) == 2, "preview's and forecast's"
    for states in bars.values():
        assert any("<progress value=" in state and "Fitting" in state for state in states)
        assert states[-1] == ""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output.text for output in outputs if output.output_type == "stream")
    assert not printed, printed
    shown = [output.data for output in outputs if output.output_type == "execute_result"]
    assert sum("image/png" in data for data in shown) == 3
    assert any("12 series forecast 12 periods" in data.get("text/html", "") for data in shown)
    assert (tmp_path / "wind.pdf").read_bytes().startswith(b"%PDF")

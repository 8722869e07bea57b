import subprocess
import sys
from pathlib import Path

import pytest

from bessgym.errors import InputError
from bessgym.files import atomic_path

CALLER = """
from bessgym.compiled import entry_point
from callee import physics

@entry_point
def loop():
    return physics()

print(loop(), sum(loop.stats.cache_hits.values()))
"""


def test_the_cache_serves_again_but_notices_an_edit_to_a_callee_in_another_file(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)

    def run(value):
        (tmp_path / "callee.py").write_text(
            f"from bessgym.compiled import kernel\n@kernel\ndef physics():\n    return {value}\n"
        )
        code = f"import sys; sys.path.append({str(tmp_path)!r}); import caller"
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_a_failed_write_leaves_the_old_file_and_no_scrap(tmp_path):
    file = tmp_path / "results.json"
    file.write_text("old")

    def fill_the_disk():
        with atomic_path(file) as scratch:
            scratch.write_text("half")
            raise OSError(28, "No space left on device")

    with pytest.raises(InputError, match="No space"):
        fill_the_disk()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("results.json", "old")
    ]

import os
import subprocess
import sys

from corrsmooth.core.jit import COMPILING, aligned

KERNEL = "from corrsmooth.core.jit import jit\n{}\n@jit\ndef {}():\n    return {}\n"


def test_the_cache_sees_a_change_in_a_kernel_two_files_away(tmp_path):
    (tmp_path / "outer.py").write_text(KERNEL.format("from middle import b", "a", "b()"))
    (tmp_path / "middle.py").write_text(KERNEL.format("from inner import c", "b", "c()"))
    code = "from outer import a; print(a(), sum(a.stats.cache_hits.values()))"
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    for value, expected in ((1, "1 0"), (None, "1 1"), (20, "20 0")):
        if value:
            (tmp_path / "inner.py").write_text(KERNEL.format("", "c", value))
        done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
        assert done.stdout.strip() == expected, done.stderr


def test_a_table_starts_on_a_cache_line():
    for table in [aligned(rows, 5) for rows in range(1, 20)]:
        assert table.ctypes.data % 64 == 0
        assert table.shape[1] == 5 and table.flags.c_contiguous


def test_a_first_use_says_that_it_compiles_and_a_second_does_not(tmp_path):
    code = "import numpy; from corrsmooth.core.scaling import clean; clean(numpy.ones((1, 3)))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-W", "error::UserWarning", "-c", code]
    said = [subprocess.run(command, env=env, capture_output=True, text=True) for _ in range(2)]
    assert [done.stderr.strip() for done in said] == [COMPILING, ""]

"""Commands that compile nothing do not wait for Numba."""

import subprocess
import sys


def test_the_packages_are_imported_without_numba():
    code = "import sys, codec, netsim.inner, qoe.inner; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"

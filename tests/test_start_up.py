"""A second process does no work that the first result does not need."""

import json
import subprocess
import sys

import ot_czm as czm

SCRIPT = """
import json, sys
import ot_czm as czm
plate = czm.cases.SteelPlate()
outputs = list(plate.function()(list(plate.means.values())))
print(json.dumps([outputs, list(sys.modules)]))
"""
SLOW_TO_IMPORT = {
    "scipy.optimize",
    "scipy.stats",
    "matplotlib",
    "UQpy",
    "gmsh",
}


def test_cached_kernels_give_the_same_result_with_no_slow_import():
    plate = czm.cases.SteelPlate()
    expected = list(plate.function()(list(plate.means.values())))
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    outputs, modules = json.loads(done.stdout)
    assert outputs == expected
    assert not SLOW_TO_IMPORT.intersection(modules)

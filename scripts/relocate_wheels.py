"""Point the ROS wheels' CMake files at this environment's Python and NumPy headers.

As published, they name folders of the machine that built the wheels.
"""

import re
import sys
import sysconfig
from pathlib import Path

import numpy

HEADERS = {
    r'/opt/python/[^;"]*/include/python[\d.]+': sysconfig.get_path("include"),
    r'/opt/python/[^;"]*/numpy/_?core/include': numpy.get_include(),
}

for path in Path(sys.prefix).glob("share/*/cmake/*.cmake"):
    text = original = path.read_text(encoding="utf-8")
    for theirs, ours in HEADERS.items():
        text = ours.join(re.split(theirs, text))
    if text != original:
        path.write_text(text, encoding="utf-8")

"""Marks for the tests that need what some platforms lack."""

import os
import sys

import numpy as np
import pytest

HAS_LONG_DOUBLE = np.finfo(np.longdouble).nmant > np.finfo(np.float64).nmant

linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, named pipes, links or owners")
windows = pytest.mark.skipif(os.name != "nt", reason="only Windows locks an open file")
long_double = pytest.mark.skipif(not HAS_LONG_DOUBLE, reason="long double is only a double here")
# A sanitizer maps terabytes of its own, and its allocator is not safe across fork.
unsanitized = pytest.mark.skipif("san" in os.environ.get("LD_PRELOAD", ""), reason="a sanitizer")

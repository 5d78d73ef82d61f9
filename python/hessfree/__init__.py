"""Matrix-free second-order optimisation: a scikit-learn estimator and a SciPy minimiser."""

from typing import TYPE_CHECKING, Any

from ._core import __version__
from ._minimize import Method as _Method
from ._minimize import minimize

an2cls = _Method("an2cls")
an2c = _Method("an2c")
arc = _Method("arc")
tr = _Method("tr")
har = _Method("har")
har_c = _Method("har-c")
har_s = _Method("har-s")
har_a = _Method("har-a")
arp = _Method("arp")

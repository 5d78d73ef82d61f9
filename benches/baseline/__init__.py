"""The work, memory and time of one build, and two builds side by side."""

import sys
from pathlib import Path

BENCHES = Path(__file__).resolve().parents[1]
# The peers' modules are scripts, which import each other by their bare names.
sys.path[:0] = [str(BENCHES), str(BENCHES / "peers")]

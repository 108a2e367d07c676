"""Direction finding with false discovery rate control.

Angles of a line array are in degrees from broadside, positive towards increasing position.
Elsewhere, azimuth runs from +x towards +y, and elevation from the xy-plane towards +z.
"""

from pyctrex.doa.arrays import ULA, CustomArray, LinearArray, SensorArray
from pyctrex.doa.estimation import estimate
from pyctrex.doa.geometry import Geometry, TunedArray
from pyctrex.doa.result import DOAResult
from pyctrex.doa.scoring import Score, score
from pyctrex.doa.series import DOASeries, estimate_many
from pyctrex.doa.snapshots import Covariance
from pyctrex.doa.wideband import estimate_wideband

__all__ = [
    "ULA",
    "Covariance",
    "CustomArray",
    "DOAResult",
    "DOASeries",
    "Geometry",
    "LinearArray",
    "Score",
    "SensorArray",
    "TunedArray",
    "estimate",
    "estimate_many",
    "estimate_wideband",
    "score",
]

"""Direction finding with false discovery rate control.

Angles of a line array are in degrees from broadside, positive towards increasing position.
Elsewhere, azimuth runs from +x towards +y, and elevation from the xy-plane towards +z.
"""

from pyctrex.doa.arrays.geometry import Geometry, TunedArray
from pyctrex.doa.arrays.sensors import ULA, CustomArray, LinearArray, SensorArray
from pyctrex.doa.data.snapshots import Covariance
from pyctrex.doa.estimation import estimate
from pyctrex.doa.report.result import DOAResult, DOASeries
from pyctrex.doa.scoring import Score, score
from pyctrex.doa.series import estimate_many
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

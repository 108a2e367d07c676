"""Where the sensors are, and how they respond to a direction."""

# Earlier pickles name these classes here.
from pyctrex.doa.arrays.sensors import ULA, CustomArray, LinearArray, SensorArray, real_vector

__all__ = ["ULA", "CustomArray", "LinearArray", "SensorArray", "real_vector"]

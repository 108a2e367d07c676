"""Run by each page's kernel: send printed text when the cell ends, not on a timer.

The book starts a new line for each piece that it receives, even in the middle of a `print`.
"""

import sys

sys.stdout.flush_interval = 86400
del sys

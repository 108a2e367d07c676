"""Check pyctrex against the R packages that it mirrors, and move results and models across.

Importing this package needs neither R nor rpy2; R starts on the first call that uses it.
"""

from r_compat.cases import case_data, load_cases
from r_compat.check import check_case, cross_check
from r_compat.convert import from_r, to_r
from r_compat.models import model_from_r, model_to_r
from r_compat.report import Field, LawReport, Report
from r_compat.runtime import why_missing
from r_compat.saving import save_for_r

__all__ = [
    "Field",
    "LawReport",
    "Report",
    "case_data",
    "check_case",
    "cross_check",
    "from_r",
    "load_cases",
    "model_from_r",
    "model_to_r",
    "save_for_r",
    "to_r",
    "why_missing",
]

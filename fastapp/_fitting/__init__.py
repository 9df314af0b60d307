"""SciPy's `curve_fit` as a global search, for one curve and for many."""

from .many import fit_curves
from .one import curve_fit

__all__ = ["curve_fit", "fit_curves"]

"""From laboratory data to a material. The same names are in `fepost` itself."""

from fepost.api.fit import Fit, fit_lifetime, fit_notched, fit_rate, fit_strength

__all__ = ["Fit", "fit_lifetime", "fit_notched", "fit_rate", "fit_strength"]

"""From laboratory data to a material."""

from fepost.fitting.fits import fit_lifetime, fit_rate, fit_strength
from fepost.fitting.notched import fit_notched
from fepost.fitting.result import Fit

__all__ = ["Fit", "fit_lifetime", "fit_notched", "fit_rate", "fit_strength"]

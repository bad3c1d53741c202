"""From laboratory data to a material."""

from fepost.estimation.fits import fit_lifetime, fit_rate, fit_strength
from fepost.estimation.notched import fit_notched
from fepost.estimation.result import Fit

__all__ = ["Fit", "fit_lifetime", "fit_notched", "fit_rate", "fit_strength"]

"""The random choices of one job, and the features that they have led to."""

import random


class Dice(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.features = set()

    def chance(self, share, feature=None):
        happens = self.random() < share
        if happens and feature:
            self.features.add(feature)
        return happens

    def among(self, weights):
        """One key of a dictionary of weights."""
        return self.choices(list(weights), list(weights.values()))[0]

    def feature(self, weights):
        chosen = self.among(weights)
        self.features.add(chosen)
        return chosen

    def number(self, low, high):
        return rounded(self.uniform(low, high))

    def power_of_ten(self, low, high):
        return rounded(10 ** self.uniform(low, high))


def rounded(value):
    return float(f"{value:.4g}")


def quantity(value, unit):
    return f"{float(value)!r} {unit}"

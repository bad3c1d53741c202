"""What a population's parameters rest on: their sampling distribution, and the range of the tests."""

from fepost.inputs.schema import Section


class Uncertainty(Section):
    """The sampling distribution of a population's parameters."""

    specimens: int


class Tested(Section):
    """How far the tests behind a population went."""

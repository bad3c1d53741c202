"""Crack growth under any history, in compiled kernels. A history is followed backwards in time.

The state of a flaw is y = ln H: the least risk density that it must have at that moment to survive all that
follows. Its strength then is s = σ0·exp(y/m). Going back, a peak stress lifts s to that stress, and growth lifts
it by what the growth will take away. At the start of the history, H is the flaw's risk per unit size.

| Module | Job |
|---|---|
| `records` | The arrays that the kernels take |
| `lanes` | Many flaws at once, in vector registers, for the power laws |
| `sweep` | One flaw at a time, for every law. It calls the following |
| `path` | One flaw's stress over time, cut into stretches on which it only rises or only falls |
| `rates` | The parameters at a temperature, and each law's rate of growth |
| `ramps` | Growth over one such stretch |
| `cycles` | Rainflow counting, and growth over many cycles at their mean rate |

Stresses are in MPa, times in s and temperatures in K.
"""

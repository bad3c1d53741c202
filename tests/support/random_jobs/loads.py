"""Random loads and temperatures, each as a job's keys and as the description of the same."""

import numpy as np
from scipy.spatial.transform import Rotation
from support.forward.description import Curve, Load, Sine

from .dice import quantity
from .materials import COLDEST, HOTTEST, STRESS
from .parts import PLAIN, ResultFile


class Fields:
    """Stress fields (block, end, 3, 3) that are multiples of one, share their axes, or turn."""

    def __init__(self, dice, shape, blocks, relation, aligned, graded):
        self.dice, self.shape, self.relation, self.aligned, self.graded = (
            dice,
            shape,
            relation,
            aligned,
            graded,
        )
        self.by_block = np.array([1, dice.number(0.75, 1.1)][:blocks])
        self.axes = np.eye(3) if aligned or dice.chance(0.3) else self._turn(np.pi)
        self.principal, self.far_end = self._principal(), dice.number(-0.4, 0.9) if graded else 1

    def _turn(self, most):
        axis = [0, 0, 1] if self.shape == "plate" else [self.dice.gauss() for _ in range(3)]
        return Rotation.from_rotvec(
            self.dice.uniform(-most, most) / np.linalg.norm(axis) * np.array(axis)
        ).as_matrix()

    def _principal(self):
        dice = self.dice
        a, b = (
            dice.choice([0, 1, dice.number(0, 1), dice.number(-1, 1), dice.number(-2, 0)]) for _ in range(2)
        )
        if self.shape == "ring":
            return np.array([1, 1, a] if dice.chance(0.7) else [a, a, 1])
        return np.array([*dice.sample([1, a], 2), 0] if self.shape == "plate" else dice.sample([1, a, b], 3))

    def draw(self, size, unrelated=False):
        dice, principal, axes, far_end = self.dice, self.principal, self.axes, self.far_end
        if self.relation != "one-field" or unrelated:
            other = dice.choice([0, 0.2, 0.5, 1]) if not unrelated else 1
            principal = (1 - other) * principal + other * self._principal()
            far_end = dice.number(0.3, 1.05) if self.graded and dice.chance(0.5) else far_end
            if self.relation == "turning-axes" or (unrelated and not self.aligned):
                axes = self._turn(dice.choice([0.05, 0.4, 1.5])) @ axes
        tensor = STRESS * size * (axes * principal) @ axes.T
        return np.multiply.outer(np.outer(self.by_block, [1, far_end]), (tensor + tensor.T) / 2)


def _rows(times, values, unit=None):
    pairs = zip(times, values, strict=True)
    return [[quantity(time, "s"), quantity(value, unit) if unit else float(value)] for time, value in pairs]


class Histories:
    """Makes the result files of a job, as its loads and temperatures come to need them."""

    def __init__(self, dice, fields, temperature_gradient):
        self.dice, self.fields, self.temperature_gradient = dice, fields, temperature_gradient
        self.files = []
        self.model = self.new_file(own_units=dice.chance(0.15))

    def new_file(self, own_units, count=None):
        dice, keys = self.dice, dict(PLAIN)
        if own_units:
            keys["length_unit"], keys["time_unit"] = dice.choice(["mm", "m"]), dice.choice(["s", "min", "h"])
            keys["stress_unit"] = dice.choice(["MPa", "Pa", "GPa"])
            keys["component_order"] = dice.choice([PLAIN["component_order"], "xx yy zz xy xz yz"])
            if dice.chance(0.25):
                keys["compression_positive"] = True
        count = count or dice.among({1: 2, 2: 2, 3: 3, 4: 1})
        self.files.append(ResultFile(f"results{len(self.files)}.pvd", count, keys))
        return self.files[-1]

    def other_file(self, feature):
        """A further file, and the keys that name it where it differs from the model's."""
        self.dice.features.add(feature)
        if self.dice.chance(0.5, "own-units"):
            file = self.new_file(own_units=True)
        else:
            file = self.new_file(own_units=False)
            file.keys = self.model.keys
        stated = {"compression_positive": False} | file.keys
        inherited = {"compression_positive": False} | self.model.keys
        return file, {"file": file.name} | {
            key: value for key, value in stated.items() if value != inherited[key]
        }

    def add_stress(self, file, size, unrelated=False):
        """A new array's name and values. One of its steps has the full size."""
        dice = self.dice
        sizes = [1] + [
            dice.choice([dice.number(0.5, 1), dice.number(-0.6, 1)]) for _ in range(file.count - 1)
        ]
        dice.shuffle(sizes)
        name = f"stress{len(file.stresses) or ''}"
        file.stresses[name] = np.array([self.fields.draw(size * each, unrelated) for each in sizes])
        return name, file.stresses[name], sizes.index(1)

    def _step_times(self, file, schedule, repeats, keys, own=True):
        """The times of a file's steps for one history: the file's own if they are still free."""
        times = schedule.rows(file.count, repeats)
        if own and file.times is None and self.dice.chance(0.8):
            file.times = times
        else:
            self.dice.features.add("step-times")
            keys["step_times"] = [quantity(each, "s") for each in times]
        return times

    def _table(self, schedule, repeats, lowest):
        dice = self.dice
        times = schedule.rows(dice.randint(3 if repeats else 2, 5), repeats)
        if len(times) > 2 and dice.chance(0.4, "jump"):
            at = dice.randrange(1, len(times) - 1)
            times = np.insert(times, at, times[at])
            schedule.jumps.append(float(times[at]))
        values = [dice.choice([0, 0.8, dice.number(0.4, 0.95), dice.number(lowest, 0.9)]) for _ in times]
        values[dice.randrange(len(times) - repeats)] = 1
        if repeats and dice.chance(0.7):
            values[-1] = values[0]
        return Curve(times, np.array(values, float), repeats)

    def load(self, file, schedule, size, repeats, drifts, unrelated=False):
        """The keys and the `Load` of one field, and the step that it holds, if any."""
        dice = self.dice
        factor = dice.number(0.5, 2) if dice.chance(0.3) else 1
        name, values, step = self.add_stress(file, size / factor, unrelated)
        keys = {"stress": name} | ({"factor": factor} if factor != 1 else {})
        steps, shape = file.count > 1, "held"
        if repeats:
            shape = dice.feature(
                {
                    "sine": 3,
                    "sine-with-table": 2 * schedule.drifts,
                    "repeated-table": 2,
                    "repeated-steps": 2 * steps,
                }
            )
        elif drifts:
            shape = dice.feature({"load-table": 1, "transient-steps": steps})
        if shape.endswith("steps"):
            keys["history"] = "repeated" if repeats else "transient"
            stress = Curve(self._step_times(file, schedule, repeats, keys), values, repeats)
            return keys, Load(stress, Curve.held(factor)), None
        if steps:
            keys["step"] = step - file.count * dice.chance(0.3)
        table, sine = Curve.held(1), None
        if "table" in shape:
            table = self._table(schedule, shape == "repeated-table", lowest=dice.choice([0, 0, -0.9]))
            keys |= {"table": _rows(table.times, table.values)} | (
                {"history": "repeated"} if table.repeats else {}
            )
        if "sine" in shape:
            sine = Sine(dice.choice([-1, 0, dice.number(-1, 0.9), dice.number(0, 0.9)]), schedule.period())
            keys["sine"] = {"ratio": sine.ratio, "period": quantity(sine.period, "s")}
        return (
            keys,
            Load(Curve.held(values[step]), Curve(table.times, factor * table.values, table.repeats), sine),
            step,
        )

    def loads(self, file, schedule, size):
        """The keys of a load with its cases, each `Load`, whether each is fixed, and the step of the main one."""
        dice, moving = self.dice, schedule.rhythm != "held"
        keys, main, step = self.load(file, schedule, size, schedule.repeats, moving)
        loads, fixed, cases = [main], [False], []
        paired = schedule.rhythm in ("calendar", "fast-and-slow-cycles")
        wanted = 0.25 if self.fields.relation == "one-field" else 0.7
        count = dice.among({1: 4, 2: 1}) if paired or dice.chance(wanted) else 0
        for index in range(count + dice.chance(0.08, "negligible-field")):
            dice.features.add("case")
            own, naming = self.other_file("case-file") if dice.chance(0.2) else (file, {})
            if index == count:
                case, load, _ = self.load(own, schedule, 1e-6, False, False, unrelated=True)
            else:
                repeats = schedule.repeats and ((paired and index == 0) or dice.chance(0.35))
                drifts = schedule.drifts and dice.chance(0.5)
                case, load, _ = self.load(own, schedule, size * dice.number(0.1, 0.6), repeats, drifts)
            fixed.append(dice.chance(0.35, "fixed-case"))
            cases.append(naming | case | ({"fixed": True} if fixed[-1] else {}))
            loads.append(load)
        return keys | ({"case": cases} if cases else {}), loads, fixed, step

    def _degrees(self, count):
        return np.array([self.dice.randint(COLDEST, HOTTEST) for _ in range(count)], float)

    def _temperature_array(self, file):
        dice = self.dice
        values = np.empty((file.count, len(self.fields.by_block), 2))
        for block in range(values.shape[1]):
            values[:, block] = self._degrees(file.count)[:, None]
            if self.temperature_gradient:
                values[:, block, 1] = (values[:, block, 1] + self._degrees(file.count)) / 2
        name, unit = f"temperature{len(file.scalars)}", dice.choice(["K", "degC"])
        file.scalars[name] = values - 273.15 * (unit == "degC")
        return {"array": name, "unit": unit}, values

    def _temperature_curve(self, schedule, repeats):
        dice = self.dice
        times = schedule.rows(dice.randint(3 if repeats else 2, 4), repeats)
        values = self._degrees(len(times))
        if repeats and dice.chance(0.7):
            values[-1] = values[0]
        keys = {"curve": _rows(times, values, "K")}
        one_period = repeats and len(set(schedule.periods)) == 1 and values.max() > values[-1]
        understood = one_period and dice.chance(0.3, "curve-taken-as-repeated")
        in_doubt = {np.ptp(times), times[-1]} & set(schedule.periods)
        if not understood and (repeats or in_doubt or dice.chance(0.1)):
            keys["history"] = "repeated" if repeats else "transient"
        return keys, Curve(times, np.multiply.outer(values, np.ones((len(self.fields.by_block), 2))), repeats)

    def temperature(self, file, schedule, keys_of_load, loads, step):
        """The keys and the `Curve` of a temperature, beside the loads that `loads` has made on a file."""
        dice = self.dice
        repeats = schedule.repeats and (not schedule.drifts or dice.chance(0.4))
        moves = repeats or schedule.drifts
        uniform = not self.temperature_gradient
        form = dice.feature(
            {
                "temperature-value": uniform,
                "temperature-curve": 2 * moves * uniform,
                "temperature-array": 2,
                "temperature-file": 1,
            }
        )
        if form == "temperature-value":
            value = self._degrees(1)[0]
            return {"value": quantity(value, "K")}, Curve.held(np.full((len(self.fields.by_block), 2), value))
        if form == "temperature-curve":
            dice.features.add("temperature-repeats" if repeats else form)
            return self._temperature_curve(schedule, repeats)
        if form == "temperature-array":
            keys, values = self._temperature_array(file)
            if not (moves and file.count > 1 and dice.chance(0.25, "temperature-history")):
                for given, load in zip([keys_of_load, *keys_of_load.get("case", [])], loads, strict=True):
                    if len(load.stress.times) > 1 and (given is keys_of_load or "file" not in given):
                        return keys, Curve(load.stress.times, values, load.stress.repeats)
                return keys, Curve.held(values[step])
        else:
            file = self.new_file(own_units=dice.chance(0.5))
            keys, values = self._temperature_array(file)
            keys |= {"file": file.name} | {key: file.keys[key] for key in ("length_unit", "time_unit")}
            if file.count == 1:
                return keys, Curve.held(values[0])
            if not moves:
                step = dice.randrange(file.count)
                return keys | {"history": "held", "step": step}, Curve.held(values[step])
        dice.features.add("temperature-repeats" if repeats else form)
        times = self._step_times(file, schedule, repeats, keys, own=form == "temperature-file")
        if "step_times" in keys or repeats != (keys_of_load.get("history") == "repeated") or dice.chance(0.3):
            keys["history"] = "repeated" if repeats else "transient"
        return keys, Curve(times, values, repeats)

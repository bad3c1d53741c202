"""The risk of a whole part, with its error from refining the time steps."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from . import calibration
from .flaw import CRITERIA, ONE_SECOND
from .orientations import Point, averaged, principal
from .quadrature import integrate
from .timeline import Place, starts, timeline

AIM = 1.5e-4  # the relative error of the time steps at which refining stops
SURE = 3e-4  # a result with a larger relative error is unsure
FLOOR = 2e-5  # of the search, and of agreement by chance between two levels
MOST_WORK = 1.5e6  # roughly cells times flaws; no third or later level follows one that took more


@dataclass
class Truth:
    """Each value is [risk, absolute error]."""

    populations: dict[str, list[list[float]]]  # by "material/kind", for each time
    lost: list[float] | None  # up to the end of the last proof
    phase_risks: list[list[float]]  # what each phase that has begun adds at the latest time
    phase_losses: list[list[float]]  # and what it adds to `lost`

    @property
    def risks(self):
        return np.sum(list(self.populations.values()), axis=0)

    @property
    def sure(self):
        return all(
            error <= SURE * risk or not risk for each in self.populations.values() for risk, error in each
        )


def _question(life, time):
    """The stops (phase, time within it) of a time, and of the end of the last proof before it."""
    first = next(index for index, phase in enumerate(life.phases) if not phase.proof)
    begins = starts(life)
    index = max(
        index
        for index, phase in enumerate(life.phases)
        if index == first or begins[index] < time or (begins[index] == time and phase.duration == 0)
    )
    proofs = [(each, life.phases[each].duration) for each in range(index + 1) if life.phases[each].proof]
    proved = proofs[-1] if proofs else None
    return proved if life.phases[index].proof else (index, time - begins[index]), proved


def _relief(hole, strength):
    """Z of docs/theory.md, from the largest required strength on the wall."""

    def shape(depth):
        return 1.07 + 1.37 / (0.52 + depth)

    goal = np.sqrt(np.pi / (hole.radius / 1000)) * hole.toughness / (strength / 3) / 2
    return shape(brentq(lambda depth: shape(depth) * np.sqrt(depth) - goal, 0, goal**2, rtol=1e-13)) / shape(
        0
    )


def _kirsch(stress, pressure, angle, poisson):
    """(hoop, axial) tensors on the wall of a hole along z."""
    xx, yy, zz = stress[..., 0, 0], stress[..., 1, 1], stress[..., 2, 2]
    wave = -2 * (xx - yy) * np.cos(2 * angle) - 4 * stress[..., 0, 1] * np.sin(2 * angle)
    shear = 2 * (stress[..., 1, 2] * np.cos(angle) - stress[..., 0, 2] * np.sin(angle))
    rows = [xx + yy + wave + pressure[:, None], shear, shear, zz + poisson * wave]
    return np.stack(rows, axis=-1).reshape(shear.shape + (2, 2))


class _Flaws:
    """One population in one block, at one level of refinement. Results are (2, question), as `integrate` has them."""

    def __init__(self, life, block, population, questions, level):
        self.life, self.index, self.population, self.questions, self.level = (
            life,
            block,
            population,
            questions,
            level,
        )
        self.block = life.blocks[block]
        self.whose = life.criterion, self.block.material, population
        self.lines, self.work = {}, 0

    def line(self, along, surface):
        if (along, surface) not in self.lines:
            stops = {stop for question in self.questions for stop in question if stop}
            place = Place(self.index, self.population.kind, along, surface)
            self.lines[along, surface] = timeline(self.life, place, stops, self.level)
        return self.lines[along, surface]

    def point(self, line, tensors, questions):
        steps = np.array(
            [[line.stops[end], line.stops[proved] if proved else 0] for end, proved in questions]
        )
        tensors = tensors + line.pressure[:, None, None, None] * np.eye(tensors.shape[-1])
        return Point(line, tensors, steps, 0.15 / self.level)

    def density(self, line, tensors, questions=None):
        point = self.point(line, tensors, questions or self.questions)
        if self.life.criterion in CRITERIA:
            found = averaged(point, calibration.criterion_of(*self.whose))
        else:
            found = principal(point, summed=self.life.criterion == "pia")
        self.work += point.work
        found[1] += line.doubt * found[0]
        return found

    def along_block(self, density):
        fields = [load.stress for phase in self.life.phases for load in phase.loads]
        fields += [phase.temperature for phase in self.life.phases if phase.temperature]
        if all((each.values[:, self.index, 0] == each.values[:, self.index, 1]).all() for each in fields):
            return density(0.0)
        return integrate(lambda places: np.array([density(each) for each in places]), [0, 1], 1e-4, 12)

    def needed_strength(self, line, tensors, end):
        """S of the worst single flaw."""
        point = self.point(line, tensors, [(end, None)])
        if self.life.criterion in CRITERIA:
            low, high = 0, np.pi / 2
            for _ in range(3):
                angles = np.linspace(low, high, 11)
                normals = np.stack([np.cos(angles), np.sin(angles)], axis=1)
                found = point.normal_to(normals, calibration.criterion_of(*self.whose))[:, 0, 0]
                worst, (low, high) = found.max(), angles[np.clip(found.argmax() + np.array([-1, 1]), 0, 10)]
        elif self.life.criterion == "pia":
            worst = point.normal_to(np.eye(2))[:, 0].max()
        else:
            worst = principal(point, summed=False)[0, 0]
        m, log_scale = calibration.parameters(None, *self.whose)[:2]
        return np.exp(log_scale) * worst ** (1 / m)

    def wall(self, hole, line, tensors_at, mean):
        """The mean density on a hole's wall. With a toughness, the wall must be free of shear."""
        if hole.toughness is None:
            return mean(lambda angle: self.density(line, tensors_at(angle)))
        found, angles_of_peak = [], (0, np.pi / 2) if hole.length else (0,)
        for question in self.questions:
            # What the proofs take is reckoned with the Z of the latest time.
            end = (
                question[0]
                if question[1] or not self.life.phases[question[0][0]].proof
                else max(end for end, _ in self.questions)
            )
            strength = max(self.needed_strength(line, tensors_at(angle), end) for angle in angles_of_peak)
            factors = np.array([[_relief(hole, strength) if strength > 1e-6 else 1, 1], [1, 1]])
            found.append(
                mean(lambda at, z=factors, one=question: self.density(line, z * tensors_at(at), [one]))
            )
        return np.concatenate(found, axis=1)

    def face(self, face):
        def density(along):
            line = self.line(along, face.surface)
            tensors = face.axes @ line.stress @ face.axes.T
            if face.hole:
                return self.wall(face.hole, line, lambda _: tensors, lambda density: density(0))
            return self.density(line, tensors)

        return face.area * (self.along_block(density) if face.end is None else density(face.end))

    def small_hole(self, hole):
        line = self.line(0.0, None)
        stress = hole.axes @ line.stress @ hole.axes.T
        edges = [0, np.pi / 2, np.pi] if np.triu(stress, 1).any() else [0, np.pi / 2]

        def mean(density):
            return (
                integrate(lambda angles: np.array([density(each) for each in angles]), edges, 1e-4, 20)
                / edges[-1]
            )

        def tensors_at(angle):
            return _kirsch(stress, line.pressure, angle, self.block.material.poisson)

        return 2 * np.pi * hole.radius * hole.length * self.wall(hole, line, tensors_at, mean)

    def risk(self):
        if self.population.kind == "surface":
            return sum(map(self.face, self.block.faces)) + sum(map(self.small_hole, self.block.holes))

        def density(along):
            line = self.line(along, None)
            return self.density(line, line.stress)

        return self.block.volume * self.along_block(density)

    def needs_no_steps(self):
        """Whether all is held, and under laws that have a closed form."""
        return all(
            line.cells["held"].all()
            and (line.cells["parameters"] == line.cells["parameters"][:, :1]).all()
            and (line.rules["law"] <= ONE_SECOND).all()
            and not len(line.cycles)
            for line in self.lines.values()
        )


def _refined(life, block, population, questions):
    earlier = None
    for level in (1, 2, 4, 8, 16):
        flaws = _Flaws(life, block, population, questions, level)
        found = flaws.risk()
        change = 0 * found[0] if earlier is None else found[0] - earlier
        settled = (0.7 * np.abs(change) <= AIM * found[0] + found[1]).all() or flaws.work > MOST_WORK
        if flaws.needs_no_steps() or (earlier is not None and settled):
            break
        earlier = found[0]
    # Steps mostly converge at second order. The error that is stated also covers the first and any higher one.
    found[0] = np.maximum(found[0] + change / 3, 0)
    found[1] += 0.7 * np.abs(change) + FLOOR * np.abs(found[0])
    return found


def _differences(totals):
    values, errors = np.array([[0, 0], *totals]).T
    return np.stack([np.diff(values), errors[1:] + errors[:-1]], axis=1).tolist()


def solve(life, by_phase=True):
    """The `Truth` of a `Life`."""
    at_times = [_question(life, time) for time in life.times]
    latest, proved = _question(life, max(life.times))
    ends = [(index, life.phases[index].duration) for index in range(latest[0])] + [latest]
    kept = [(end, proved) for end in ends if by_phase and not (proved and end <= proved)]
    lost = [(end, None) for end in ends if proved and (end == proved or (by_phase and end < proved))]
    questions = list(dict.fromkeys(each for each in at_times + kept + lost if each[0] != each[1]))
    populations = {}
    for index, block in enumerate(life.blocks):
        for population in block.material.populations:
            name = f"{block.material.name}/{population.kind}"
            populations[name] = populations.get(name, 0) + _refined(life, index, population, questions)

    def answers(found, asked):
        return [
            found[:, questions.index(each)].tolist() if each in questions else [0.0, 0.0] for each in asked
        ]

    total = sum(populations.values())
    return Truth(
        {name: answers(found, at_times) for name, found in populations.items()},
        answers(total, lost)[-1] if lost else None,
        [[0.0, 0.0]] * (len(ends) - len(kept)) + _differences(answers(total, kept)) if by_phase else [],
        _differences(answers(total, lost)) + [[0.0, 0.0]] * (len(ends) - len(lost)) if by_phase else [],
    )


def rough_risk_over_loss(life):
    """The latest risk over what the proofs take: coarsely, under `pia`, and at one end of each block."""
    life, (latest, proved) = replace(life, criterion="pia"), _question(life, max(life.times))
    total = np.zeros(2)
    for index, block in enumerate(life.blocks):
        for population in block.material.populations:
            flaws = _Flaws(life, index, population, [(latest, proved), (proved, None)], 1)
            for face in block.faces if population.kind == "surface" else [None]:
                line = flaws.line(0.0, face and face.surface)
                total += flaws.density(line, face.axes @ line.stress @ face.axes.T if face else line.stress)[
                    0
                ]
    return total[0] / max(total[1], 1e-100)

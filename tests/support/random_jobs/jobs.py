"""From a seed to a job, its files and its description."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import tomli_w
from support.forward.description import INERT, Block, Curve, Hole, Life, Load, Phase
from support.forward.timeline import sample, starts

from . import parts
from .dice import Dice, quantity
from .effort import seconds_needed
from .loads import Fields, Histories
from .materials import COLDEST, HOTTEST, Recipe, in_another_medium, make_material, material_keys
from .proofs import choose_factor, plain_peak, stress_at, with_factor
from .schedule import Schedule

CRITERIA = {"pia": 38, "max-principal": 12, "nsa": 11, "coplanar": 11, "mts": 11, "shetty": 17}
TRIES_ON_ONE_PART = 5
SECONDS = {0.5: 87, 3: 13}  # the most that `seconds_needed` may be
SHAPES = {"box": 42, "plate": 15, "two-blocks": 18, "hollow-box": 15, "ring": 8}
LAWS = {"power": 50, "table": 15, "one-second": 11, "thermal-activation": 11, "no-growth": 13}
RHYTHMS = {
    "held": 18,
    "no-cycles": 34,
    "few-cycles": 22,
    "steady-cycles": 9,
    "many-cycles": 12,
    "fast-and-slow-cycles": 3,
    "calendar": 3,
}


@dataclass
class RandomJob:
    keys: dict  # with bare file names
    texts: dict[str, str]  # of its files, by name
    life: Life
    features: list[str]
    by_phase: bool  # whether each phase's risk is defined beyond doubt

    def write(self, folder):
        """Write the job and its files. Returns the job's path."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in (self.texts | {"job.toml": tomli_w.dumps(self.keys)}).items():
            (folder / name).write_text(text, encoding="utf-8")
        return folder / "job.toml"


class _Draft:
    def __init__(self, seed_of_part, seed, criterion):
        self.dice = Dice(seed_of_part)
        self.dice.features.add(criterion)
        self.keys, self.texts = {"criterion": criterion}, {}
        self.choose_part()
        self.dice.seed(seed)
        self.choose_schedules()
        self.choose_materials()

    def choose_part(self):
        dice = self.dice
        self.shape = shape = dice.feature(SHAPES)
        kinds = dice.among({("surface",): 12, ("volume",): 8, ("surface", "volume"): 2})
        self.kinds = ("surface",) if shape == "ring" else kinds
        dice.features.update(self.kinds)
        gradient = None
        if shape in ("box", "plate", "two-blocks") and dice.chance(0.22):
            gradient = dice.feature({"stress-gradient": 2, "temperature-gradient": 1})
        self.gradient, self.holes = gradient, ()
        sizes = np.array([dice.randint(6, 20) for _ in range(3)], float)
        hole = Hole(dice.number(0.2, 1.5), dice.number(2, 8))
        keys = {"radius": quantity(hole.radius, "mm"), "toughness": quantity(hole.toughness, "MPa m^0.5")}
        if shape == "ring":
            dice.features.update(["meshed-hole", "toughness"])
            self.part = parts.ring(hole, 2.5 * hole.radius, sizes[2])
            self.keys["hole"] = [keys | {"meshed": True, "position": ["0 mm"] * 3, "axis": [0, 0, 1]}]
        elif shape == "hollow-box":
            self.part = parts.hollow_box(sizes)
        else:
            make = {"box": parts.box, "plate": parts.plate, "two-blocks": parts.two_blocks}[shape]
            self.part = make(sizes, dice.randint(1, 3), graded=gradient is not None)
        solid = shape in ("box", "two-blocks", "hollow-box") and "surface" in self.kinds and not gradient
        if solid and dice.chance(0.25, "small-hole"):
            axes = np.roll(np.eye(3), dice.randrange(3), axis=0)
            if not dice.chance(0.4, "toughness"):
                axes = np.linalg.qr([[dice.gauss() for _ in range(3)] for _ in range(3)])[0]
                hole = replace(hole, toughness=None)
                del keys["toughness"]
            self.holes = (replace(hole, length=dice.number(1, 6), axes=axes),)
            keys |= {"position": ["1 mm"] * 3, "axis": axes[2].tolist()}
            self.keys["hole"] = [keys | {"length": quantity(self.holes[0].length, "mm")}]
        self.tough = "toughness" in dice.features
        relation = dice.feature({"one-field": 4, "coaxial": 2, "turning-axes": 0 if self.tough else 4})
        fields = Fields(dice, shape, self.part.blocks, relation, self.tough, gradient == "stress-gradient")
        self.histories = Histories(dice, fields, gradient == "temperature-gradient")

    def schedule(self, scale):
        dice = self.dice
        return Schedule(dice, 225 * 2.0**scale, dice.randint(600, 1400), dice.feature(RHYTHMS))

    def choose_schedules(self):
        """`plan` has a schedule for each phase of service, and None for each proof."""
        dice = self.dice
        scale = dice.randint(-8, 16)
        self.phased = dice.chance(0.5, "phases")
        self.plan = [None] * dice.chance(0.35 if self.phased else 0.45, "proof")
        if self.plan and self.phased and dice.chance(0.2, "several-proofs"):
            self.plan.append(None)
        for index in range(dice.among({1: 1, 2: 5, 3: 3}) if self.phased else 1):
            if index and dice.chance(0.25, "mid-life-proof"):
                dice.features.update(["proof"] + ["several-proofs"] * (None in self.plan))
                self.plan.append(None)
            self.plan.append(self.schedule(scale - dice.choice([0, 0, 1, 4])))

    def choose_materials(self):
        dice, laws = self.dice, dict(LAWS)
        cycling = any(each.repeats for each in self.plan if each)
        if self.tough:
            laws |= {"one-second": 0}
        law, service = dice.feature(laws), [each for each in self.plan if each]
        heat = None
        if self.gradient == "temperature-gradient" or dice.chance(0.45):
            ways = {"arrhenius": 2 * (law in ("power", "thermal-activation")), "rows": 1}
            heat = dice.feature(ways)
        self.recipe = recipe = Recipe(
            self.kinds,
            law,
            threshold=law in ("power", "table") and dice.chance(0.35, "threshold"),
            cyclic=law in ("power", "table", "no-growth")
            and dice.chance(0.55 if cycling else 0.12, "cyclic"),
            heat=heat,
            life=sum(each.duration for each in service),
            cycles=sum(each.cycles for each in service),
        )
        self.materials = [make_material(dice, recipe, "first")] * self.part.blocks
        self.keys["material"] = self.material_file(self.materials[0])
        if self.part.blocks > 1 and dice.chance(0.6, "materials-by-block"):
            self.materials[1] = make_material(dice, recipe, "second")
            self.keys["materials"] = {"2": self.material_file(self.materials[1])}
        # "inert" would leave open whose strength holds, and so would the Z of a hole.
        self.same_strength = self.tough or not dice.chance(0.2)

    def material_file(self, material):
        if material == INERT:
            return INERT
        self.texts[f"{material.name}.toml"] = tomli_w.dumps(material_keys(material))
        return f"{material.name}.toml"

    def medium(self, feature):
        """The key's value and the materials by block of another environment."""
        dice = self.dice
        dice.features.add(feature)

        def other(material):
            if self.same_strength and dice.chance(0.4, "inert"):
                return INERT
            name = f"{material.name}-{len(self.texts)}"
            material = in_another_medium(dice, self.recipe, material, name, self.same_strength)
            self.material_file(material)
            return material

        if self.part.blocks > 1 and ("materials" in self.keys or dice.chance(0.4)):
            found = tuple(map(other, self.materials))
            if found != (INERT, INERT):
                dice.features.add("medium-by-block")
                return {"1": self.material_file(found[0]), "2": self.material_file(found[1])}, found
            return INERT, found
        found = other(self.materials[0])
        return self.material_file(found), (found,) * self.part.blocks

    def surfaces(self):
        """A choice of wet surfaces, where the part has two."""
        if self.shape in ("hollow-box", "ring") and self.dice.chance(0.6, "wet-surfaces"):
            return (self.dice.choice(["outer", "inner"]),)
        return None

    def pressure(self, keys, share):
        if "surface" not in self.kinds or not self.dice.chance(share, "crack-face-pressure"):
            return 0.0
        pressure = self.dice.number(3, 40)
        keys["crack_face_pressure"] = quantity(pressure, "MPa")
        return pressure

    def loaded_phase(self, schedule, first):
        """The keys `load` and `temperature`, a `Phase` with them, and which of its loads are fixed."""
        dice, histories = self.dice, self.histories
        file, naming = histories.model, {}
        if not first and dice.chance(0.4):
            file, naming = histories.other_file("phase-file")
        load, loads, fixed, step = histories.loads(file, schedule, dice.number(0.7, 1.2))
        keys, temperature = {}, None
        if self.recipe.heat and dice.chance(0.9):
            keys["temperature"], temperature = histories.temperature(file, schedule, load, loads, step)
        if load["stress"] == "stress":
            del load["stress"]
        keys["load"] = naming | load
        return (
            keys,
            Phase(schedule.duration, tuple(loads), temperature, pressure=self.pressure(keys["load"], 0.2)),
            fixed,
        )

    def proof_duration(self):
        return 0.0 if self.dice.chance(0.12, "instant-proof") else 225 * 2.0 ** self.dice.randint(-8, 4)

    def phases(self):
        dice, found, self.keys["phase"] = self.dice, [], []
        for index, schedule in enumerate(self.plan):
            proof = schedule is None
            if proof:
                duration = self.proof_duration()
                rhythm = dice.among({"held": 4, "no-cycles": duration > 0})
                schedule = Schedule(dice, duration / 1024, 1024, rhythm)
            keys, phase, _ = self.loaded_phase(schedule, first=index == 0)
            keys = {"name": f"phase {index + 1}", "duration": quantity(phase.duration, "s")} | keys
            phase = replace(phase, proof=proof)
            if proof:
                keys["proof"] = True
            if dice.chance(0.25, "dry-phase"):
                keys["wet"], phase = False, replace(phase, wet=False)
            elif wet := self.surfaces():
                keys["wet"], phase = list(wet), replace(phase, wet=wet)
            if dice.chance(0.45 if proof else 0.12):
                keys["material"], materials = self.medium("phase-material")
                phase = replace(phase, materials=materials)
            self.keys["phase"].append(keys)
            found.append(phase)
        if dice.chance(0.5):
            del self.keys["phase"][-1]["duration"]
        elif dice.chance(0.2, "past-the-end"):
            self.keys["phase"][-1]["duration"] = quantity(found[-1].duration / 2, "s")
        return found

    def short_form(self):
        dice = self.dice
        keys, service, fixed = self.loaded_phase(self.plan[-1], first=True)
        self.keys |= keys
        if len(self.plan) == 1:
            return [service]
        duration = self.proof_duration()
        self.keys["proof"] = keys = {"duration": quantity(duration, "s")}
        stress = plain_peak(
            [load for load, held in zip(service.loads, fixed, strict=True) if not held], service.duration
        )
        if stress is None or dice.chance(0.2):
            dice.features.add("proof-field")
            file = self.histories.model
            if dice.chance(0.5):
                file = self.histories.new_file(own_units=False)
                file.keys, keys["file"] = self.histories.model.keys, file.name
            keys["stress"], values, keys["step"] = self.histories.add_stress(file, 1)
            stress = values[keys["step"]]
        held = [stress_at(load, [0])[0] for load, held in zip(service.loads, fixed, strict=True) if held]
        temperature = service.temperature and sample(service.temperature, 0, np.zeros((1, 3)))[0, 0]
        if service.temperature and dice.chance(0.4, "proof-temperature"):
            temperature = np.full_like(temperature, dice.randint(COLDEST, HOTTEST))
            keys["temperature"] = quantity(temperature[0, 0], "K")
        materials = None
        if dice.chance(0.5):
            keys["material"], materials = self.medium("proof-material")
        proof = Phase(
            duration,
            tuple(Load(Curve.held(each)) for each in [stress, *held]),
            service.temperature and Curve.held(temperature),
            proof=True,
            materials=materials,
            pressure=0.0 if self.holes else self.pressure(keys, 0.2),
            pressed_before_wet=True,
        )
        return [proof, service]

    def moment(self, life):
        """A time on the clock, within a phase of service."""
        start, schedule = self.dice.choice(
            [each for each in zip(starts(life), self.plan, strict=True) if each[1]]
        )
        return start + schedule.tick * self.dice.randint(1, schedule.ticks - 1)

    def environment(self, life):
        dice = self.dice
        if not dice.chance(0.8 if "dry-phase" in dice.features or self.shape == "hollow-box" else 0.25):
            return life
        value, dry = self.medium("environment")
        self.keys["environment"] = keys = {"dry": value}
        blocks = tuple(replace(block, dry=each) for block, each in zip(life.blocks, dry, strict=True))
        life = replace(life, blocks=blocks)
        if wet := self.surfaces():
            keys["wet"], life = list(wet), replace(life, wet=wet)
        if dice.chance(0.4 if wet or "dry-phase" in dice.features else 0.95, "wet-from"):
            life = replace(life, wet_from=self.moment(life))
            keys["wet_from"] = quantity(life.wet_from, "s")
        return life

    def times(self, life):
        dice, begins = self.dice, starts(life)
        times = {begins[-1] + self.plan[-1].duration}
        timed = list(zip(begins, self.plan, strict=True))
        jumps = [start + each for start, plan in timed if plan for each in plan.jumps if each < plan.duration]
        proofs = [
            start + phase.duration / 2
            for start, phase in zip(begins, life.phases, strict=True)
            if phase.proof
        ]
        edges = [0.0, life.wet_from, *begins, *jumps, *proofs]
        for _ in range(dice.among({0: 5, 1: 3, 2: 2})):
            dice.features.add("several-times")
            times.add(dice.choice(edges) if dice.chance(0.5) else self.moment(life))
        times = dice.sample(sorted(times), len(times))
        self.keys["times"] = [quantity(each, "s") for each in times]
        return replace(life, times=tuple(times))

    def prove(self, life):
        proofs = [index for index, phase in enumerate(life.phases) if phase.proof]
        for index in proofs:
            factor = (
                choose_factor(self.dice, life, index) if index == proofs[-1] else self.dice.number(0.9, 1.4)
            )
            keys = self.keys["phase"][index]["load"] if self.phased else self.keys["proof"]
            keys["factor"] = factor * keys.get("factor", 1)
            life = with_factor(life, index, factor)
        return life

    def life(self):
        """The whole life, but for the factors of its proofs."""
        phases = self.phases() if self.phased else self.short_form()
        blocks = [Block(each, self.part.volume, self.part.faces) for each in self.materials]
        blocks[0] = replace(blocks[0], holes=self.holes)
        return self.times(self.environment(Life(tuple(blocks), tuple(phases), (), self.keys["criterion"])))


def make_job(seed):
    """The `RandomJob` of a seed. Drafts that would take the second implementation too long are drawn again."""
    dice = Dice(seed)
    criterion, allowed = dice.among(CRITERIA), dice.among(SECONDS)
    for attempt in itertools.count():
        draft = _Draft(f"{seed} {attempt // TRIES_ON_ONE_PART}", dice.getrandbits(64), criterion)
        life = draft.life()
        if seconds_needed(life, draft.dice.features) <= allowed:
            break
    life = draft.prove(life)
    part, keys, features = draft.part, draft.keys, draft.dice.features
    model = draft.histories.model
    keys["model"] = {"file": model.name, "stress": "stress"} | model.keys | part.keys
    for file in draft.histories.files:
        draft.texts |= file.texts(part)
    # Principal axes and Z are settled for each time anew, so the share of an earlier phase can be read two ways.
    doubtful = draft.tough or (
        criterion in ("pia", "max-principal") and ("turning-axes" in features or draft.holes)
    )
    return RandomJob(keys, draft.texts, life, sorted(features), draft.phased and not doubtful)

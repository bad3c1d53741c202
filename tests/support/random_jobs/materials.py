"""Random materials, scaled so that growth, peaks and thresholds each govern in some jobs."""

import math
from dataclasses import dataclass, replace

from support.forward.description import Bar, Cyclic, Growth, Material, Population

from .dice import quantity, rounded

STRESS = 100.0  # MPa, the order of every job's stress
COLDEST, HOTTEST = 293, 423
UNITS = {
    "B": "MPa^2 s",
    "B_flaw": "MPa^2 s",
    "activation_energy": "J/mol",
    "reference_temperature": "K",
    "toughness": "MPa m^0.5",
    "frequency": "Hz",
    "strength": "MPa",
    "at": "K",
}


@dataclass(frozen=True)
class Recipe:
    """What all materials of a job have in common."""

    kinds: tuple[str, ...]
    law: str
    threshold: bool
    cyclic: bool
    heat: str | None  # how temperature acts: "arrhenius" or "rows"
    life: float
    cycles: float


def _growth(dice, recipe):
    """A law, and roughly the factor by which it raises the strength that a held load requires."""
    law, n = recipe.law, dice.number(10, 36)
    if law == "no-growth":
        return None, 1.0
    if law == "one-second":
        return Growth(law, n=n), max(recipe.life, 1) ** (1 / n)
    if law == "thermal-activation":
        margin, alpha = dice.uniform(7, 25), dice.choice([1.6, 1.6, 1.3])
        frequency = dice.choice([1e13, 1e13, 3e11])
        A = rounded(math.log(2 * frequency * (recipe.life + 1e4)) + margin)
        reference = HOTTEST if recipe.heat == "arrhenius" else None
        growth = Growth(law, A=A, alpha=alpha, frequency=frequency, reference_temperature=reference)
        return growth, math.sqrt(A / margin) / alpha
    lives = dice.power_of_ten(-1.5, 7)
    gain = (1 + lives) ** (1 / (n - 2))
    B = rounded(recipe.life * STRESS**2 / lives)
    threshold = rounded(min(gain ** -dice.uniform(0.5, 1.3), 0.95)) if recipe.threshold else 0.0
    if law == "table":
        toughness, Y = dice.number(3, 6), dice.number(1.1, 2)
        shares = [
            dice.number(0.2, 0.4),
            dice.number(0.5, 0.7),
            dice.number(0.75, 0.85),
            dice.number(0.9, 1.05),
        ]
        shares = shares[: dice.choice([2, 3, 4, 4])]
        speeds = [2 * toughness**2 / (B * Y**2 * (n - 2)) * shares[0] ** n]
        for a, b, slope in zip(
            shares, shares[1:], [n, dice.uniform(0.5, n), dice.uniform(20, 45)], strict=False
        ):
            speeds.append(speeds[-1] * (b / a) ** slope)
        K, v = tuple(rounded(toughness * each) for each in shares), tuple(map(rounded, speeds))
        return Growth(law, K=K, v=v, toughness=toughness, Y=Y, threshold=threshold), gain
    keys = {"B_flaw" if recipe.heat != "rows" and dice.chance(0.3, "B-flaw") else "B": B}
    if recipe.heat == "arrhenius":
        keys |= {"activation_energy": dice.number(3e4, 1.1e5), "reference_temperature": dice.number(320, 390)}
    return Growth(law, n=n, threshold=threshold, **keys), gain


def _rows(dice, population):
    growth, rows = population.growth, [{"at": COLDEST - 10}]
    changing = [key for key in ("m", "strength", "n", "B") if dice.chance(0.65)]
    for at in [dice.randint(330, 390)] * dice.chance(0.4) + [HOTTEST + 10]:
        row = {
            "m": population.m * dice.uniform(0.8, 1.1),
            "strength": population.strength * dice.uniform(0.8, 1.03),
        }
        if growth and growth.n:
            row["n"] = growth.n * dice.uniform(0.75, 1.05)
        if growth and growth.B:
            row["B"] = growth.B * dice.power_of_ten(-2.5, 0.3)
        rows.append(
            {"at": at} | {key: rounded(row[key]) for key in row if key in changing or key == "strength"}
        )
    return tuple(rows)


def _population(dice, recipe, kind):
    growth, gain = _growth(dice, recipe)
    cyclic = None
    if recipe.cyclic:
        n = dice.number(10, 30)
        lives = gain ** (n - 2) * dice.power_of_ten(-1, 3)
        exponent = n if dice.chance(0.4) else dice.number(2, 8)
        cyclic = Cyclic(n, rounded(max(recipe.cycles, 1) * STRESS**2 / lives), exponent)
        gain = (1 + lives) ** (1 / (n - 2))
    if dice.feature({"bend-bar": 1, "size": 1}) == "size":
        specimen = dice.power_of_ten(1, 3)
    else:
        specimen = Bar(dice.number(3, 5), dice.number(2, 4), dice.choice([0, 10, 20]), 40)
    strength = rounded(STRESS * gain * dice.uniform(2.5, 5))
    penny = kind == "volume" and dice.chance(0.4, "penny")
    population = Population(kind, dice.number(5, 22), strength, specimen, growth, cyclic, penny)
    return replace(population, rows=_rows(dice, population)) if recipe.heat == "rows" else population


def make_material(dice, recipe, name):
    populations = tuple(_population(dice, recipe, kind) for kind in recipe.kinds)
    return Material(
        name, populations, dice.number(0.15, 0.32), dice.choice([0.82, 0.82, dice.number(0.8, 2)])
    )


def in_another_medium(dice, recipe, material, name, same_strength):
    """The same flaws with other growth, which is mostly slower."""
    populations = []
    for each in material.populations:
        other = replace(recipe, life=recipe.life * dice.power_of_ten(0, 3))
        if recipe.law in ("power", "table") and recipe.heat != "arrhenius" and dice.chance(0.2):
            other = replace(other, law=dice.choice(["power", "no-growth"]))
        cyclic = each.cyclic and replace(each.cyclic, B=rounded(each.cyclic.B * dice.power_of_ten(-0.5, 2)))
        changed = replace(each, growth=_growth(dice, other)[0], cyclic=cyclic)
        if not same_strength:
            changed = replace(changed, m=rounded(each.m * dice.uniform(0.9, 1.15)))
            changed = replace(changed, strength=rounded(each.strength * dice.uniform(0.95, 1.2)))
        populations.append(replace(changed, rows=_rows(dice, changed)) if each.rows else changed)
    return replace(material, name=name, populations=tuple(populations))


def _with_units(keys):
    return {key: quantity(value, UNITS[key]) if key in UNITS else value for key, value in keys.items()}


def _population_keys(population):
    keys = _with_units({"kind": population.kind, "m": population.m, "strength": population.strength})
    specimen, growth, cyclic = population.specimen, population.growth, population.cyclic
    if isinstance(specimen, Bar):
        keys["specimen"] = {key: quantity(value, "mm") for key, value in vars(specimen).items() if value}
        keys["specimen"]["type"] = "four-point" if specimen.inner_span else "three-point"
    else:
        keys["size"] = quantity(specimen, "mm^3" if population.kind == "volume" else "mm^2")
    if population.penny:
        keys["crack"] = "penny"
    if growth:
        defaults = vars(Growth(""))
        keys["growth"] = _with_units(
            {key: value for key, value in vars(growth).items() if value != defaults[key]}
        )
        if growth.K:
            keys["growth"]["K"] = [quantity(each, "MPa m^0.5") for each in growth.K]
            keys["growth"]["v"] = [quantity(each, "m/s") for each in growth.v]
    if cyclic:
        keys["cyclic"] = {"n": cyclic.n, "B": quantity(cyclic.B, "MPa^2")}
        if cyclic.range_exponent != cyclic.n:
            keys["cyclic"]["range_exponent"] = cyclic.range_exponent
    if population.rows:
        keys["temperature"] = [_with_units(row) for row in population.rows]
    return keys


def material_keys(material):
    """The content of a material's file."""
    keys = {"name": material.name, "poisson": material.poisson, "shetty_constant": material.shetty_constant}
    return keys | {"population": [_population_keys(each) for each in material.populations]}

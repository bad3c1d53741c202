"""A guess at the processor time that the second implementation needs for a job."""

from support.forward.flaw import CRITERIA
from support.forward.timeline import Place, starts, timeline


def seconds_needed(life, features):
    """Good to a factor of about three. It is reckoned and not measured, so that a seed gives one job everywhere."""
    proved, oriented = "proof" in features, life.criterion in CRITERIA
    last = len(life.phases) - 1
    kind = life.blocks[0].material.populations[0].kind
    line = timeline(life, Place(0, kind), {(last, max(life.times) - starts(life)[last])}, 1)
    marches = features & {"table", "thermal-activation", "rows"} or (
        "threshold" in features and len(line.cycles)
    )
    questions = len(life.times) + len(life.phases) - 1
    flaw = (len(line.cells) + 40) * (1 + questions / 2) * (8e-6 if marches else 7e-7)
    if len(line.cycles):
        flaw *= 8 if "thermal-activation" in features else 2
    if "toughness" in features:
        flaw *= 1 + questions / 2
    turns = features & {"turning-axes", "negligible-field"}
    principal = (
        3 * flaw if "one-field" in features and not turns else questions * ((9 if turns else 3) * flaw + 2e-3)
    )
    spread = 25 * (1 + proved) if features & {"stress-gradient", "temperature-gradient"} else 1
    seconds = 0.0
    for block in life.blocks:
        for population in block.material.populations:
            if population.kind == "surface":
                points, flaws = len(block.faces) * spread + 50 * len(block.holes), 40 * (1 + proved)
                seconds += 4 * proved * len(block.faces) * principal / questions
            else:
                points, flaws = spread, (4000 if turns else 500) * (1 + 2 * proved)
                seconds += 4 * proved * principal / questions
            seconds += points * (3e-3 + (flaws * flaw if oriented else principal))
    return seconds

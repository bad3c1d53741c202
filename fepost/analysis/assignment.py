"""Which material each block has, and how each of its populations resists in each environment."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from fepost.analysis.job import Job
from fepost.analysis.service_life import INERT, Surroundings
from fepost.base.errors import InputError, nearest
from fepost.fracture.criteria import CRITERIA
from fepost.fracture.material import Material, Population
from fepost.fracture.strength_model import FlawStrengthModel
from fepost.mesh.model import Mesh

SERVICE, DRY = 0, 1  # the first two environments. Those of the phases with a material of their own follow.


def environment_of(job: Job, number: int) -> int | None:
    """That of a phase with a material of its own."""
    own = [place for place, phase in enumerate(job.phases) if phase.material is not None]
    return DRY + 1 + own.index(number) if number in own else None


def _key_of_block(keys: Iterable[str], name: str, number: int) -> str | None:
    """The key that names a block, by its name in any letter case or by its number."""
    lower = {key.strip().lower(): key for key in keys}
    return name if name in keys else lower.get(name.lower()) or lower.get(str(number))


@dataclass(frozen=True)
class Assignment:
    """The job's materials by block. Its methods serve the readers, also on other machines."""

    default: Material | None
    by_block: dict[str, Material | None]

    @classmethod
    def of(cls, job: Job) -> "Assignment":
        return cls(job.material, job.materials)

    def _key(self, name: str, number: int) -> str | None:
        return _key_of_block(self.by_block, name, number)

    def material(self, name: str, number: int) -> Material | None:
        key = self._key(name, number)
        return self.default if key is None else self.by_block[key]

    def poisson(self, name: str, number: int) -> float | None:
        material = self.material(name, number)
        return material.poisson if material else 0.0

    def skips(self, name: str, number: int) -> bool:
        return self._key(name, number) is not None and self.material(name, number) is None

    def on(self, mesh: Mesh) -> list[Material | None]:
        """The material of each of the mesh's blocks."""
        blocks = list(zip(mesh.block_names, mesh.block_ids, strict=True))
        keys = [self._key(*block) for block in blocks]
        for key in self.by_block:
            if key not in keys:
                raise InputError(
                    f"[materials] names the block '{key}', which the model lacks. "
                    + nearest(key, mesh.block_names)
                )
        for (name, _), found in zip(blocks, keys, strict=True):
            if found is None and self.default is None:
                raise InputError(
                    f"The block '{name}' has no material. Give `material` for all other blocks, or add "
                    f'"{name}" = "none" to [materials] to leave it out.'
                )
        return [self.material(*block) for block in blocks]


class BlockGroup(NamedTuple):
    """Blocks whose flaws of one population are alike in every environment."""

    blocks: tuple[int, ...]
    environments: tuple[Population, ...]


@dataclass(frozen=True)
class AssignedPopulation:
    """A population, and the blocks that hold it."""

    material: Material
    population: Population
    groups: tuple[BlockGroup, ...]

    @property
    def blocks(self) -> tuple[int, ...]:
        return tuple(block for group in self.groups for block in group.blocks)

    def strength_model(self, group: BlockGroup, criterion: str, tolerance: float) -> FlawStrengthModel:
        """Of one of its groups."""
        return FlawStrengthModel(
            CRITERIA[criterion].of(self.population, self.material), group.environments, tolerance
        )


def _counterpart(material: Material, own: Population, other: Material | str | None, role: str) -> Population:
    """The same flaws in the material of another environment: by name, or as the only ones of their kind."""
    if not isinstance(other, Material):
        return own.without_growth() if other == INERT else own
    alike = [each for each in other.population if each.kind == own.kind]
    named = [each for each in alike if each.name == own.name]
    only = sum(each.kind == own.kind for each in material.population) == 1 == len(alike)
    if len(named) != 1 and not only:
        raise InputError(f"The {role} has no {own.kind} population named '{own.name}'. Add it there.")
    if len(other.population) > len(material.population):
        raise InputError(
            f"The {role} has more populations than the service material, so some would be lost. "
            "Give both the same populations."
        )
    return (named or alike)[0]


def _by_block(
    choice: Surroundings | None, role: str, mesh: Mesh, of_block: list[Material | None]
) -> list[Material | str | None]:
    """What one environment's key says for each block."""
    blocks = list(zip(mesh.block_names, mesh.block_ids, strict=True))
    if not isinstance(choice, dict):
        assessed = [each for each in of_block if each is not None]
        if isinstance(choice, Material) and any(each != assessed[0] for each in assessed):
            names = [name for (name, _), each in zip(blocks, of_block, strict=True) if each is not None]
            example = ", ".join(f'"{name}" = "…"' for name in names[:3]) + ", …" * (len(names) > 3)
            raise InputError(
                f"One {role} cannot stand for the blocks' different materials. "
                f"Give one for each block: {{ {example} }}."
            )
        return [choice] * len(blocks)
    keys = [_key_of_block(choice, *block) for block in blocks]
    for key in choice:
        if key not in keys:
            raise InputError(
                f"The {role} names the block '{key}', which the model lacks. {nearest(key, mesh.block_names)}"
            )
    for (name, _), found, material in zip(blocks, keys, of_block, strict=True):
        if found is None and material is not None:
            raise InputError(
                f"The {role} is given by block, but not for '{name}'. Add it: a material, or \"inert\"."
            )
    return [None if key is None else choice[key] for key in keys]


def flaw_populations(job: Job, mesh: Mesh) -> list[AssignedPopulation]:
    """Those of `material` first, then those of [materials] in the job's order."""
    of_block = Assignment.of(job).on(mesh)
    roles = [("dry material", job.environment.dry if job.environment else None)]
    roles += [
        (f"material{job.of_phase(each)}" if job.phase else "proof material", each.material)
        for each in job.phases
        if each.material is not None
    ]
    others = [(role, _by_block(choice, role, mesh, of_block)) for role, choice in roles]
    found: list[AssignedPopulation] = []
    for material in (job.material, *job.materials.values()):
        if material is None or material not in of_block or any(each.material == material for each in found):
            continue
        for own in material.population:
            felt = {
                block: (own, *(_counterpart(material, own, choices[block], role) for role, choices in others))
                for block, each in enumerate(of_block)
                if each == material
            }
            distinct = [
                each for place, each in enumerate(felt.values()) if each not in list(felt.values())[:place]
            ]
            groups = (
                BlockGroup(tuple(block for block in felt if felt[block] == each), each) for each in distinct
            )
            found.append(AssignedPopulation(material, own, tuple(groups)))
    if not found:
        raise InputError('Every block has the material "none". Give at least one a material.')
    on_surface = [each.population.name for each in found if each.population.kind == "surface"]
    for name in job.surfaces:
        if name not in on_surface:
            raise InputError(
                f"[surfaces] names '{name}', which is no surface population. {nearest(name, on_surface)}"
            )
    return found

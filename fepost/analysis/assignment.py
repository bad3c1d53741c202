"""Which material each block has, and how each of its populations resists in each environment."""

from dataclasses import dataclass

from fepost.analysis.job import Job
from fepost.base.errors import InputError, nearest
from fepost.fracture.criteria import CRITERIA
from fepost.fracture.material import Material, Population
from fepost.fracture.strength_model import FlawStrengthModel
from fepost.mesh.model import Mesh


@dataclass(frozen=True)
class Assignment:
    """The job's materials by block. Its methods serve the readers, also on other machines."""

    default: Material | None
    by_block: dict[str, Material | None]

    @classmethod
    def of(cls, job: Job) -> "Assignment":
        return cls(job.material, job.materials)

    def _key(self, name: str, number: int) -> str | None:
        lower = {key.strip().lower(): key for key in self.by_block}
        return name if name in self.by_block else lower.get(name.lower()) or lower.get(str(number))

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


@dataclass(frozen=True)
class AssignedPopulation:
    """A population, and the blocks that hold it."""

    material: Material
    population: Population
    blocks: tuple[int, ...]

    def _counterpart(self, other: Material, role: str) -> Population:
        """The same flaws in the material of another environment: by name, or as the only ones of their kind."""
        own = self.population
        alike = [each for each in other.population if each.kind == own.kind]
        named = [each for each in alike if each.name == own.name]
        only = sum(each.kind == own.kind for each in self.material.population) == 1 == len(alike)
        if len(named) != 1 and not only:
            raise InputError(
                f"The {role} material has no {own.kind} population named '{own.name}'. Add it there."
            )
        if len(other.population) > len(self.material.population):
            raise InputError(
                f"The {role} material has more populations than the service material, so some would be lost. "
                "Give both the same populations."
            )
        return (named or alike)[0]

    def strength_model(self, job: Job, criterion: str) -> FlawStrengthModel:
        own = dry = self.population
        if job.environment:
            dry = (
                self._counterpart(job.environment.dry, "dry") if job.environment.dry else own.without_growth()
            )
        tested = own
        if job.proof and job.proof.material:
            tested = self._counterpart(job.proof.material, "proof")
        elif job.proof and job.proof.is_inert:
            tested = own.without_growth()
        return FlawStrengthModel(
            CRITERIA[criterion].of(own, self.material), (own, dry, tested), job.tolerance
        )


def flaw_populations(job: Job, mesh: Mesh) -> list[AssignedPopulation]:
    """Those of `material` first, then those of [materials] in the job's order."""
    of_block = Assignment.of(job).on(mesh)
    found: list[AssignedPopulation] = []
    for material in (job.material, *job.materials.values()):
        if material is not None and material in of_block and all(each.material != material for each in found):
            blocks = tuple(block for block, each in enumerate(of_block) if each == material)
            found += [AssignedPopulation(material, population, blocks) for population in material.population]
    if not found:
        raise InputError('Every block has the material "none". Give at least one a material.')
    others = [job.proof and job.proof.material, job.environment and job.environment.dry]
    if any(others) and any(each.material != found[0].material for each in found):
        raise InputError(
            'One dry or proof material cannot stand for the blocks\' different materials. Use "inert", or assess '
            'one material at a time, with the other blocks set to "none", and add the risks.'
        )
    on_surface = [each.population.name for each in found if each.population.kind == "surface"]
    for name in job.surfaces:
        if name not in on_surface:
            raise InputError(
                f"[surfaces] names '{name}', which is no surface population. {nearest(name, on_surface)}"
            )
    return found

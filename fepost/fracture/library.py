"""Finding a material: built in, or in a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fepost.base.errors import InputError, nearest
from fepost.fracture.material import Material
from fepost.inputs.schema import parse
from fepost.inputs.text import resolve_path


def built_in() -> dict[str, Path]:
    """The files of the built-in materials, by name."""
    return {path.stem: path for path in sorted((Path(__file__).parent / "materials").glob("*.toml"))}


def material_path(name: str | Path, folder: Path) -> Path:
    """The file that a name stands for in a job in `folder`."""
    path = resolve_path(name, folder)
    known = built_in()
    if isinstance(name, str) and name.strip().lower() in known:
        return known[name.strip().lower()]
    if not path.is_file():
        if path.suffix:
            raise InputError(f"the material file {path} does not exist. Check the path.")
        raise InputError(f"'{name}' is neither a file nor a built-in material. {nearest(str(name), known)}")
    return path


def find_material(name: str | Path, folder: Path) -> Material:
    """Load the material that a job in `folder` names."""
    return Material.from_file(material_path(name, folder))


def load_material(material: str | Path | Mapping[str, Any] | Material) -> Material:
    """Read and check a material.

    Parameters
    ----------
    material : str, Path, dict or Material
        A name from `fepost materials`, a TOML file, or a dictionary with the keys of such a file.

    Returns
    -------
    Material

    Raises
    ------
    InputError
        If there is no such material, or a key is missing or wrong.
    """
    if isinstance(material, str | Path):
        return find_material(material, Path())
    return parse(Material, material)

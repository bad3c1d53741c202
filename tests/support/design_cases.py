"""Studies and closed forms that the design tests share."""

import sys
from pathlib import Path

import numpy as np
import tomli_w

EXAMPLES = Path(__file__).resolve().parents[2] / "examples_meshes"
LIFE_S = 1000 * 365.25 * 86400

# Pf of a 1 mm cube in uniaxial tension is 1 − exp(−(σ / 100 MPa)^10).
PLAIN = {"poisson": 0.3, "population": [{"kind": "volume", "m": 10, "strength": "100 MPa", "size": "1 mm^3"}]}
SPHERE = {"shape": "sphere", "inner_radius": "250 mm", "youngs_modulus": "380 GPa"}
UNITS = {"length_unit": "mm", "stress_unit": "MPa"}
COPY = "import shutil; print('solved'); shutil.copy('deck.txt', 'out.vtu')"
CUBE = """<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian"><UnstructuredGrid>
<Piece NumberOfPoints="8" NumberOfCells="1">
<PointData><DataArray type="Float64" Name="stress" NumberOfComponents="6" format="ascii">
ROWS</DataArray></PointData>
<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">
0 0 0 1 0 0 1 1 0 0 1 0 0 0 1 1 0 1 1 1 1 0 1 1</DataArray></Points>
<Cells><DataArray type="Int64" Name="connectivity" format="ascii">0 1 2 3 4 5 6 7</DataArray>
<DataArray type="Int64" Name="offsets" format="ascii">8</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">12</DataArray></Cells>
</Piece></UnstructuredGrid></VTKFile>
"""


def cube(stress):
    return CUBE.replace("ROWS", f"{stress} 0 0 0 0 0\n" * 8)


def cube_stress(probability):
    """The stress at which a cube of PLAIN fails with this probability."""
    return 100 * (-np.log1p(-probability)) ** 0.1


def sphere(folder, **changes):
    return {
        "material": "alumina-hip-brine",
        "life": "1000 yr",
        "target": 1e-3,
        "wall": ["20 mm", "300 mm"],
        "scan": 4,
        "samples": 0,
        "cache": str(folder / "cases"),
        "container": SPHERE | {"mesh_tolerance": 0.03},
        "load": {"internal_pressure": "5 MPa"},
    } | changes


def saved(folder, study):
    path = folder / "study.toml"
    path.write_text(tomli_w.dumps(study), encoding="utf-8")
    return path


def base(folder):
    return {"material": PLAIN, "life": "1 yr", "target": 1e-3, "model": UNITS, "cache": str(folder / "cases")}


def files(folder, walls, stress=lambda wall: 2000 / wall):
    for wall in walls:
        (folder / f"{wall}.vtu").write_text(cube(stress(wall)))
    return base(folder) | {"result": [{"wall": f"{w} mm", "file": str(folder / f"{w}.vtu")} for w in walls]}


def solver(folder, script=COPY, **keys):
    (folder / "deck.txt").write_text(cube("{{ 2000 / wall }}"))
    (folder / "solve.py").write_text(script)
    command = [sys.executable, "-S", "solve.py", "{{ wall }}"]
    table = {"command": command, "template": "deck.txt", "result": "out.vtu"} | keys
    return saved(folder, base(folder) | {"wall": ["20 mm", "80 mm"], "scan": 3, "solver": table})


def lame_hoop(pressure, wall, radius, inner=250.0):
    outer = inner + wall
    return pressure * inner**3 / (outer**3 - inner**3) * (1 + outer**3 / (2 * radius**3))


def nagra_risk(area, peak, damage):
    """Of equal biaxial tension in alumina-hip-brine, from its peak and ∫σ^20 dt (Fett, Keller and Munz)."""
    strength = (peak**18 + damage / (0.38238 * 3600)) ** (1 / 18)
    return 2 * area / 102.398 * (strength / 369) ** 10.4


def lame_risk(pressure, wall, life=LIFE_S, residual=0.0):
    hoops = {radius: lame_hoop(pressure, wall, radius) + residual for radius in (250, 250 + wall)}
    return sum(nagra_risk(4 * np.pi * radius**2, hoop, life * hoop**20) for radius, hoop in hoops.items())


def thermal_hoop(wall, radius, flow, inner=250.0):
    """In a sphere with a steady outward flow, per unit E·α/(k·(1 − ν)) (Timoshenko and Goodier)."""
    outer = inner + wall

    def moment(r):
        return flow / (4 * np.pi) * ((r**2 - inner**2) / 2 - (r**3 - inner**3) / (3 * outer))

    temperature = flow / (4 * np.pi) * (1 / radius - 1 / outer)
    share = (2 * radius**3 + inner**3) / (outer**3 - inner**3)
    return (share * moment(outer) + moment(radius)) / radius**3 - temperature

"""What the name of an array says: whether it is stress, which component, and which integration point."""

import re
from dataclasses import dataclass

_AXIS = r"(?:theta|phi|[xyzrtθφ])"
_SINGLE = {"theta": "t", "phi": "t", "θ": "t", "φ": "t"}
_WORDS = {"radial": "rr", "hoop": "tt", "axial": "aa"}
_GAP = r"[\s_.:,\-\[\]()]"
_POINT_WORD = r"(?:ipt?|qp|gp|intpt|pt)"

_STRESS = re.compile(r"stress|sigma|cauchy|spannung|contrainte|σ|\b(?:sig|sigm|sief)\b|^(?:s\b|si$)")
# Words that mark another quantity, and what it then is.
_LOOK_ALIKES = {
    r"mises|\b(?:vm|eqv|seqv|eq|sieq)\b|equiv|tresca|intensity|triax|invariant|magnitude|\bnorm(?:ed)?\b": (
        "an equivalent stress"
    ),
    r"princ|eigen ?(?:val|vec)": "principal values",
    r"hydro|\bpressure\b|volumetric|spherical|\btrace\b": "a hydrostatic stress",
    r"deviator|\bdev\b|\bshear\b": "a deviatoric stress",
    r"piola|kirchh?off|\bpk|pk\b|\bnominal\b|\bbiot\b|eshelby": "a Piola-Kirchhoff or similar stress",
    r"\b(?:mandel|kelvin)\b": "a stress with scaled shear components",
    r"unrotated|corotat|\blocal\b": "not in the mesh's axes",
    r"strain|green|creep|plastic|visco|\bback|yield|\bflow\b|\btrial\b": "a strain or an inner variable",
    r"\b(?:old|older|rate|dot|inc|increment|delta|error|err|grad|gradient|div|divergence|jacobian)\b": (
        "a change or an error of the stress"
    ),
    r"^nw\b|\bweights?\b": "a weight for nodal averaging",
    r"traction|contact|resultant": "a traction",
}
# Words that say where or how the stress is stored, not which stress it is.
_NEUTRAL = re.compile(
    r"\b(?:stress(?:es)?|sigma|σ|sigm?|sief|si?|cauchy|true|tensor|vector|field|nodal|nodes?|points?|proj|projected|"
    r"recovered|smoothed|averaged?|avg|cells?|elem(?:ent(?:al)?)?|ip|gauss|noeu|elga|elno|[kmg]?pa)\b"
)


def words(name: str) -> str:
    """The name as lower-case words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def names_stress(stem: str) -> bool:
    text = words(stem)
    return bool(_STRESS.search(text) or (text and not quantity(stem) and re.search(r"\bs\b", text)))


def look_alike(stem: str) -> str | None:
    """What the array is, where its name shows that it is not the Cauchy stress."""
    text = re.sub(r"plane strain", "", words(stem))
    return next((what for pattern, what in _LOOK_ALIKES.items() if re.search(pattern, text)), None)


def quantity(stem: str) -> str:
    """What is left of a name that sets it apart from plain stress: the same for copies at other locations."""
    return " ".join(_NEUTRAL.sub("", words(stem)).split())


def _pair(text: str) -> str:
    text = text.lower()
    if text in _WORDS:
        return _WORDS[text]
    axes = [_SINGLE.get(axis, axis) for axis in re.findall(rf"{_AXIS}|\d", text)]
    return axes[0] + axes[-1]


def component_label(name: str) -> str | None:
    """'xy' for XY, SXY, SIXY or stress_xy; '12' for S12; 'xx' for X. None for anything else."""
    prefix = rf"(?:(?:stress|sigma|sig|tau|si|s|σ){_GAP}*)?"
    found = re.fullmatch(
        rf"{prefix}({_AXIS}_?{_AXIS}|[0-3]_?[0-3]|[xyz]|radial|hoop|axial)", name.strip().lower()
    )
    return _pair(found[1]) if found else None


def with_letters(labels: list[str | None]) -> list[str | None]:
    """Numbered components as lettered ones. They count from 1 unless there is a 0 among them.

    An axial component is zz only in a tensor that is cylindrical throughout.
    """
    from_zero = any("0" in label for label in labels if label)
    table = str.maketrans("0123", "xyz?") if from_zero else str.maketrans("123", "xyz")
    lettered = [label and label.translate(table) for label in labels]
    axial = None if {"xx", "yy", "zz"} & set(lettered) else "zz"
    return [axial if label == "aa" else label for label in lettered]


@dataclass(frozen=True)
class Name:
    """The name of an array that holds one component, or one row, of a tensor."""

    stem: str
    label: str | None = None  # None: the suffixes only count
    point: int | None = None
    suffixes: tuple[int, ...] = ()
    one_axis: bool = False


def split_point(name: str) -> tuple[str, int | None]:
    """A name without its mark of an integration point, such as ipt01_ or _qp3, and the point's number."""
    found = re.search(rf"(?:^|{_GAP}){_POINT_WORD}_?(\d+)(?=$|{_GAP})", name, re.IGNORECASE)
    if not found:
        return name, None
    return (name[: found.start()] + name[found.end() :]).strip("_ "), int(found[1])


def _trimmed(stem: str) -> str:
    return re.sub(rf"{_GAP}+$", "", stem)


def parse_name(name: str) -> Name | None:
    """Split a name into its stem and its component. None where it has no component."""
    name, point = split_point(name)
    name = re.sub(rf"{_GAP}+(?:[kmg]?pa|psi|ksi)?{_GAP}*$", "", name, flags=re.IGNORECASE)
    pair = rf"{_AXIS}_?{_AXIS}|radial|hoop|axial|(?<!\d)[0-3][0-3]"
    numbered = rf"(?:{_GAP}+(?P<point>\d+))?"
    for pattern in (
        rf"(?P<stem>.*?{_GAP})(?:si|s)?(?P<label>{pair}){numbered}",  # stress_xx, S_S11, stress_xx_1
        rf"(?P<stem>.*?)(?P<label>{pair}){numbered}",  # SXX, StressXX
        rf"(?P<label>{pair}){_GAP}(?P<stem>.*?){numbered}",  # xx_stress
        rf"(?P<stem>.*?{_GAP})(?P<label>{pair}){_GAP}(?P<tail>.*?){numbered}",  # stress_xx_nodal
        rf"(?P<stem>.*?(?:{_GAP}|stress|sigma|sig)|s)(?P<label>[xyzr]){numbered}",  # SX
    ):
        if found := re.fullmatch(pattern, name, re.IGNORECASE):
            point = int(found["point"]) if found["point"] else point
            stem = _trimmed(found["stem"] + found.groupdict().get("tail", ""))
            stem = "sigma" if stem.lower() == "tau" else stem
            return Name(stem, _pair(found["label"]), point, (), len(found["label"]) == 1)
    if found := re.fullmatch(rf"(.*?\D)((?:{_GAP}*\d{{1,4}})(?:{_GAP}+\d{{1,4}})*)", name):
        return Name(_trimmed(found[1]), None, point, tuple(int(n) for n in re.findall(r"\d+", found[2])))
    return None

"""What a fit may try."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations_with_replacement, product

from ..covariance.families import FAMILIES
from ..support.errors import KrigError
from ..variogram.lags import Lags
from .curve_fit import WEIGHTS
from .parameter_vector import normalized_fixed

FIT_METHODS = ("automatic", "least squares", "likelihood")
ANISOTROPIES = ("automatic", "none", "fitted")
MOST_FITTED_STRUCTURES = 3

_USUAL_FORMS = (
    (),
    ("exponential",),
    ("spherical",),
    ("gaussian",),
    ("matern",),
    ("exponential", "exponential"),
    ("gaussian", "matern"),
)
# A smooth structure may win on the shortest distances alone, and then needs a longer one beside it.
_EXTENSIONS: dict[tuple[str, ...], tuple[str, ...]] = {
    ("matern",): ("matern", "exponential"),
    ("gaussian",): ("gaussian", "gaussian"),
}
# Cokriging has three or more sills for each structure, and the choice of family matters less.
_USUAL_JOINT_FORMS = ((), ("exponential",), ("spherical",), ("matern",), ("exponential", "exponential"))


@dataclass(frozen=True)
class FitOptions:
    """Every candidate has a nugget and `structures` further terms, drawn from `families`.

    `form` instead names the one candidate's families in order. `fixed` holds parameters at given values: 'nugget',
    'azimuth', 'ratio', and 'sill', 'range', 'smoothness' or 'exponent' with a structure's number, as in 'range2'.
    """

    families: tuple[str, ...] = ()
    structures: int | None = None
    method: str = "automatic"
    weights: str = WEIGHTS[0]
    anisotropy: str = "automatic"
    fixed: Mapping[str, float] = field(default_factory=dict)
    lags: Lags = field(default_factory=Lags)
    form: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "fixed", normalized_fixed(self.fixed))
        choices = [(self.method, FIT_METHODS), (self.weights, WEIGHTS), (self.anisotropy, ANISOTROPIES)]
        for value, allowed in [*choices, *((name, tuple(FAMILIES)) for name in (*self.families, *(self.form or ())))]:
            if value not in allowed:
                raise KrigError(f"'{value}' is no option of the fit: choose from {', '.join(allowed)}.")
        if self.structures is not None and not 0 <= self.structures <= MOST_FITTED_STRUCTURES:
            raise KrigError(f"`STRUCTURES` must be between 0 and {MOST_FITTED_STRUCTURES}, not counting the nugget.")
        if self.anisotropy == "none" and self.holds_anisotropy:
            raise KrigError("An azimuth or a ratio is held fixed, but `ANISOTROPY` is 'none': drop one of the two.")

    @property
    def holds_anisotropy(self) -> bool:
        return self.fixed.get("ratio") != 1 and ("azimuth" in self.fixed or "ratio" in self.fixed)

    @property
    def leaves_form_open(self) -> bool:
        return self.form is None and not self.families

    def extensions(self, variable_count: int) -> dict[tuple[str, ...], tuple[str, ...]]:
        """Return the further form to try by likelihood, for each form of one structure that may be the best such."""
        is_usual = variable_count == 1 and self.forms(variable_count) == list(_USUAL_FORMS)
        return _EXTENSIONS if is_usual and self.method != "least squares" else {}

    def forms(self, variable_count: int) -> list[tuple[str, ...]]:
        """Return the families of each candidate."""
        sills = [value for name, value in self.fixed.items() if name.startswith(("sill", "nugget"))]
        if variable_count > 1 and any(sills):
            raise KrigError("With secondary variables a sill is a matrix, and can only be held at 0.")
        numbered = [name for name in self.fixed if name[-1].isdigit()]
        count = self.structures
        if count is None and (self.families or numbered):
            count = max((int(name[-1]) for name in numbered), default=1)
        families = tuple(dict.fromkeys(self.families)) or ("exponential", "spherical", "gaussian", "matern")
        forms: list[tuple[str, ...]]
        if self.form is not None:
            forms = [self.form]
        elif count is None:
            forms = list(_USUAL_FORMS if variable_count == 1 else _USUAL_JOINT_FORMS)
        elif count > MOST_FITTED_STRUCTURES:
            forms = []
        else:
            forms = list(
                product(families, repeat=count) if numbered else combinations_with_replacement(families, count)
            )
        forms = [form for form in forms if all(_has_parameter(form, name) for name in numbered)]
        if self.fixed.get("nugget") == 0:
            smooth_is_wanted = not self.leaves_form_open
            forms = [form for form in forms if form and (smooth_is_wanted or not is_smooth(form))]
        if not forms:
            raise KrigError("No candidate has all the parameters in `FIXED`: hold fewer, or allow other structures.")
        return forms


def is_smooth(form: tuple[str, ...]) -> bool:
    return any(FAMILIES[name].smooth for name in form)


def _has_parameter(form: tuple[str, ...], name: str) -> bool:
    kind, number = name[:-1], int(name[-1])
    return number <= len(form) and kind in ("sill", "range", FAMILIES[form[number - 1]].shape_name)

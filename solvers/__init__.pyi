from .aircomp.lifted import enclose_optimum_lifted
from .aircomp.optimum import enclose_optimum
from .aircomp.reflections import enclose_largest_gain, enclose_least_residual
from .aircomp.scales import enclose_best_scales
from .aircomp.worst_error import enclose_multiplier, enclose_worst_case
from .ball import maximize_on_ball
from .certificates.rechecking import Recheck, recheck
from .certificates.writing import save_certificate
from .dual_function import lagrangian
from .enclosure import Enclosure
from .engines import Engine
from .general import enclose, relax
from .robust.atom import infimum, supremum
from .unit_modulus import RelaxedEnclosure, maximize_unit_modulus

__all__ = [
    "Enclosure",
    "Engine",
    "Recheck",
    "RelaxedEnclosure",
    "enclose",
    "enclose_best_scales",
    "enclose_largest_gain",
    "enclose_least_residual",
    "enclose_multiplier",
    "enclose_optimum",
    "enclose_optimum_lifted",
    "enclose_worst_case",
    "infimum",
    "lagrangian",
    "maximize_on_ball",
    "maximize_unit_modulus",
    "recheck",
    "relax",
    "save_certificate",
    "supremum",
]

from .ball import maximize_on_ball
from .certificate import save_certificate
from .enclosure import Enclosure
from .engines import Engine
from .joint.lifted import enclose_optimum_lifted
from .joint.optimum import enclose_optimum
from .joint.scales import enclose_best_scales
from .proof.recheck import Recheck, recheck
from .reflections import enclose_largest_gain, enclose_least_residual
from .unit_modulus import RelaxedEnclosure, maximize_unit_modulus
from .worst_error import enclose_multiplier, enclose_worst_case

__all__ = [
    "Enclosure",
    "Engine",
    "Recheck",
    "RelaxedEnclosure",
    "enclose_best_scales",
    "enclose_largest_gain",
    "enclose_least_residual",
    "enclose_multiplier",
    "enclose_optimum",
    "enclose_optimum_lifted",
    "enclose_worst_case",
    "maximize_on_ball",
    "maximize_unit_modulus",
    "recheck",
    "save_certificate",
]

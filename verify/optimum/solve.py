"""The optimum under whichever policy a study has."""

from derive.costrate.derivation import Derivation
from derive.errors import located
from verify.numeric.reals import bits_for
from verify.optimum.integer.solve import solve_policy_n
from verify.optimum.solution import Solution
from verify.validity import check_model, require_values


def solve_derivation(derivation: Derivation, digits: int) -> Solution:
    study = derivation.study
    bits_for(digits)
    require_values(study, derivation.explicit.rate)
    check_model(derivation)
    with located(file=study.file):
        # The other solvers load only when they are needed: one of them brings NumPy.
        if study.policy == "T":
            from verify.optimum.real.solve import solve_policy_t

            return solve_policy_t(derivation, digits)
        if study.policy == "T,N":
            from verify.optimum.joint.solve import solve_policy_tn

            return solve_policy_tn(derivation, digits)
        return solve_policy_n(derivation, digits)

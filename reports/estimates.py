"""How a simulated cost rate is rounded for a reader."""

from decimal import Decimal

from verify.simulation import Simulation


def estimate(result: Simulation) -> tuple[str, str, str]:
    """The cost rate as far as the second digit of its error, that error, and how many such
    errors away the derived rate is, if there is one."""
    rate, error = result.cost_rate, result.standard_error
    digits = Decimal(rate).adjusted() - Decimal(f"{error:.1e}").adjusted() + 2 if error else 12
    gap = f"{abs(rate - float(result.derived)) / error:.1f}" if error and result.derived else ""
    shown = f"{rate:#.{min(max(digits, 1), 15)}g}", f"{error:#.2g}" if error else "0"
    return shown[0].rstrip("."), shown[1].rstrip("."), gap

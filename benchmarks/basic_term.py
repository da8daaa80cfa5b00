"""lifelib's BasicTerm_ME, the yardstick of the protection and borrower projections, and of users' products."""

from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from benchmarks.common import least_cpu_time


class Speed(NamedTuple):
    contracts: int
    steps: int  # months computed: every contract goes as far as the longest
    covered_steps: int  # those that come before the end of their contract
    seconds: float  # of CPU

    @property
    def rate(self) -> float:
        """Contract-steps per CPU second, by the count that favours lifelib."""
        return self.steps / self.seconds


def basic_term_speed() -> Speed:
    """The model as shipped, from cleared results to present values by contract. Loading it is not timed."""
    import lifelib
    import modelx

    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "basiclife" / "BasicTerm_ME")
    projection = model.Projection

    def run() -> None:
        model.clear_all()
        projection.result_pv()

    with threadpool_limits(1):  # idle BLAS threads spin, which would count as CPU time
        seconds = least_cpu_time(run)
    months = projection.proj_len()
    speed = Speed(len(months), len(months) * int(months.max()), int(months.sum()), seconds)
    model.close()
    return speed

"""`jaxod benchmark`."""

from typing import Annotated

from typer import Option

from jaxod._constants import METHODS, VERSION
from jaxod._exceptions import JaxodError


def benchmark(
    method: Annotated[str, Option(metavar="NAME", help=f"Choose from {', '.join(METHODS)}.")] = "geometric",
    batch_size: Annotated[
        list[int] | None,
        Option(
            metavar="N",
            min=1,
            help="Time this size; you may repeat it. The default is 1 and 4, or up to 16384 on a GPU.",
        ),
    ] = None,
    duration: Annotated[float, Option(metavar="SECONDS", help="Simulate an arc this long.")] = 86_400.0,
    tolerance: Annotated[
        float, Option(metavar="METRES", min=0, help="Fail if an orbit differs more from the CPU's.")
    ] = 0.001,
) -> None:
    """Time a sweep's batches on this machine's first GPU, or its CPU. It needs no data."""
    import jax

    from jaxod._runtime.compilation import use_compilation_cache
    from jaxod._sweep.throughput import Throughput, measure_throughput

    use_compilation_cache()
    results = measure_throughput(method, duration, batch_size)
    print(f"jaxod {VERSION}, JAX {jax.__version__}, on {jax.local_devices()[0].device_kind}")
    print(f"{method} on a SIMULATED arc, scores only. Each line is compiled first, which is not timed.\n")
    print(f"{'days':>6} x {'points':<6}{'days/s':>10}{'MB a run':>10}{'from the CPU orbit, mm':>24}", flush=True)
    agrees = True
    for result in results:
        if isinstance(result, Throughput):
            (days, points), speed, memory, difference = result
            print(f"{days:6} x {points:<6}{speed:10.2f}{memory / 1e6:10.1f}{1e3 * difference:24.4f}", flush=True)
            agrees &= difference <= tolerance
        else:
            print(f"{result.days:6} x {result.points:<6}  does not fit the memory", flush=True)
    if not agrees:
        raise JaxodError(f"a run failed, or its orbit is more than {tolerance:g} m from the CPU's.")

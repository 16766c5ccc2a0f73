"""Has XLA:CPU compile many small operations into one piece of machine code.

It dispatches each operation by itself, except in calls marked `xla_cpu_small_call`, which is how it speeds up tiny
loops. JAX's transformations would split and rebuild such a call, so it is made only while a primitive is lowered.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import mlir
from jaxtyping import Array


def call_as_one_kernel(
    function: Callable[..., Sequence[Array]], arguments: Sequence[Array], results: Sequence[Any]
) -> Any:
    """`function(*arguments)`, whose results have the abstract values in `results`.

    It must hold nothing that XLA gives to a library, and no argument may be empty. XLA aborts on a marked call that
    does not use one of its arguments. Three things here prevent that: the call returns them too; a barrier hides
    which of them are constants; and the function's own constants stay inside, where `jit` would pass them in.
    """

    @jax.jit
    def kernel(*own: Array) -> Any:
        return _inline.bind(*own, function=function, results=(*results, *map(jax.typeof, own)))

    hidden = jax.lax.optimization_barrier(arguments)
    return set_xla_metadata(kernel(*hidden), xla_cpu_small_call="true", inlineable="false")[: len(results)]


_inline = Primitive("jaxod_inline")
_inline.multiple_results = True
_inline.def_abstract_eval(lambda *_, function, results: results)
mlir.register_lowering(
    _inline, mlir.lower_fun(lambda *arguments, function, results: [*function(*arguments), *arguments])
)

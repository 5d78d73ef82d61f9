"""Complete a low-rank matrix from a fifth of its entries, with Hessian products from JAX.

The start, all zeros, is a saddle point, where a test of the gradient alone would stop.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import hessfree

SIZE, RANK = 150, 3


def main() -> Any:
    jax.config.update("jax_enable_x64", True)
    random = np.random.default_rng(0)
    factor = random.normal(size=(SIZE, RANK))
    matrix, seen = factor @ factor.T, random.random((SIZE, SIZE)) < 0.2

    def loss(x: Any) -> Any:
        guess = x.reshape(SIZE, RANK)
        return jnp.sum((seen * (guess @ guess.T - matrix)) ** 2)

    def product(x: Any, v: Any) -> Any:
        return jax.jvp(jax.grad(loss), (x,), (v,))[1]

    start = np.zeros(SIZE * RANK)
    result = hessfree.minimize(
        jax.jit(jax.value_and_grad(loss)), start, jac=True, hessp=jax.jit(product)
    )
    found = result.x.reshape(SIZE, RANK)
    print(f"{result.message}: {result.nit} iterations, {result.nhev} products")
    print(f"largest error in an unseen entry: {np.abs(found @ found.T - matrix)[~seen].max():.1e}")
    return result


if __name__ == "__main__":
    main()

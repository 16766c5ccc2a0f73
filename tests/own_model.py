"""A user's file, as `--model` takes it."""

import equinox as eqx
import jax
import jax.numpy as jnp

import jaxod

STRENGTH = 1e-5  # m/s^2


class Learnt(jaxod.Force):
    net: eqx.nn.MLP
    gain: jax.Array = jaxod.parameter(1.0, bounds=(0.0, 10.0))

    def acceleration(self, point, states):
        return STRENGTH * self.gain * self.net(point.position / jnp.linalg.norm(point.position))


def make(satellite, seed=0):
    net = eqx.nn.MLP(3, 3, 4, 1, activation=lambda x: jnp.tanh(x), key=jax.random.key(seed))
    return jaxod.make_model("code", satellite=satellite, forces={"gravity": None, "learnt": Learnt(net)})

"""Remake the weights of `tracker.evidence`: python -m training"""

import argparse
import time

import jax
import jax.numpy as jnp
import numpy as np
import optax

from tracker.evidence import network
from training.examples import draw_examples, draw_questions

WIDTH, BATCH, PACE = 48, 96, 0.01


def first_weights(rng, inputs, claims):
    """Return random weights for so many channels of `inputs` and `claims`."""

    def matrix(rows, columns, gain):
        return rng.normal(0, gain / np.sqrt(rows), (rows, columns)).astype(np.float32)

    outputs = network.GAITS * network.FOLD
    weights = {"claims": matrix(claims, WIDTH, 1.0), "odds": matrix(WIDTH, outputs, 0.1)}
    weights["odds_bias"] = np.zeros(outputs, np.float32)
    layers = {"sight": (inputs, 1.0)}
    for name, reaches in ("trunk", network.TRUNK), ("head", network.HEAD):
        layers |= {f"{name}{index}": (WIDTH, 0.25) for index in range(len(reaches))}
    for name, (rows, gain) in layers.items():
        weights |= {f"{name}_{part}": matrix(rows, WIDTH, gain) for part in range(3)}
        weights[f"{name}_bias"] = np.zeros(WIDTH, np.float32)
    return weights


def loss(weights, seen, claimed, expected, truth):
    """Return the cross-entropy per example, less that of the prior alone."""
    hidden = network.read(weights, seen, jnp.maximum)
    ratio, prior = network.answer(weights, hidden, claimed, jnp.maximum), jnp.log(expected)
    entropy = optax.sigmoid_binary_cross_entropy
    return (entropy(prior + ratio, truth) - entropy(prior, truth)).sum() / len(truth)


def train(rng, examples, steps):
    """Return the weights after so many `steps` on the `examples`."""
    seen, claimed, *_ = draw_questions(rng, examples, 1)
    weights = first_weights(rng, seen.shape[-1], claimed.shape[-1])
    pace = optax.schedules.warmup_cosine_decay_schedule(0, PACE, steps // 50, steps, PACE / 200)
    optimiser = optax.contrib.muon(pace, weight_decay=0.02)

    @jax.jit
    def improve(weights, state, questions):
        value, slope = jax.value_and_grad(loss)(weights, *questions)
        change, state = optimiser.update(slope, state, weights)
        return optax.apply_updates(weights, change), state, value

    state, recent = optimiser.init(weights), []
    for step in range(1, steps + 1):
        weights, state, value = improve(weights, state, draw_questions(rng, examples, BATCH))
        recent.append(float(value))
        if step % max(steps // 10, 1) == 0:
            print(
                f"step {step}: loss {np.mean(recent):.3f}, {time.process_time():.0f} s", flush=True
            )
            recent.clear()
    return weights


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--worlds", type=int, default=60_000)
    parser.add_argument("--steps", type=int, default=36_000)
    parser.add_argument("-o", "--output", default=network.WEIGHTS)
    options = parser.parse_args()
    for_worlds, for_training = np.random.default_rng(options.seed).spawn(2)
    made = train(for_training, draw_examples(for_worlds, options.worlds), options.steps)
    np.savez(options.output, **{name: np.asarray(each, np.float16) for name, each in made.items()})

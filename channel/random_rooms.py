"""Scenarios drawn at random, to test a tracker on rooms that nobody tuned it for."""

import numpy as np

from channel.scenario import Scenario


def random_scenario(seed: int | np.random.Generator = 0) -> Scenario:
    """Draw a room, three to five anchors on its walls, a body, a device and a 20 s wander."""
    rng = np.random.default_rng(seed)
    half_size = rng.uniform(2, 3.5, 2)
    count = int(rng.integers(3, 6))
    bearings = 2 * np.pi * (rng.random() + (np.arange(count) + rng.uniform(0, 0.6, count)) / count)
    directions = np.column_stack([np.cos(bearings), np.sin(bearings)])
    anchors = directions / np.abs(directions).max(axis=1, keepdims=True) * (half_size + 0.2)
    names = [f"A{index + 1}" for index in range(count)]

    rate = int(rng.choice([5, 10, 20, 30]))
    outage_start, top_speed = rng.uniform(4, 12), rng.uniform(0.5, 2)
    outages = (outage_start + np.array([0, 2]) + rng.uniform(0, 2, (count, 2))) * rate
    half_length, half_width = rng.permutation([rng.uniform(0.12, 0.2), rng.uniform(0.2, 0.3)])
    angle = rng.uniform(-2, 2)
    outline = 1 / np.hypot(np.cos(angle) / half_length, np.sin(angle) / half_width)
    return Scenario.model_validate(
        {
            "description": "A randomly drawn room",
            "anchors": dict(zip(names, anchors.tolist(), strict=True)),
            "scene": {"area": [(-half_size).tolist(), half_size.tolist()]},
            "links": {"transmitters": names[: rng.integers(1, 3)]},
            "walk": {
                "steps": 20 * rate,
                "interval": 1 / rate,
                "speed": [top_speed / 2, top_speed],
                "stop_probability": rng.choice([0, 0.5]),
            },
            "body": {
                "half_length": half_length,
                "half_width": half_width,
                "shell": rng.uniform(0.02, 0.05),
                "scatter_mean": rng.uniform(3, 7),
                "echo_mean": rng.choice([0, 8]),
                "echo_decay": rng.uniform(1, 3),
            },
            "device": {
                "offset_distance": outline + rng.uniform(0.03, 0.2),
                "offset_angle": angle,
                "swing": rng.choice([0, rng.uniform(0.05, 0.2)]),
                "hand_changes": rng.uniform(3, 18, int(rng.random() < 0.3)).tolist(),
            },
            "radio": {"bandwidth": rng.choice([5e8, 1e9, 3e9]), "snr_db": rng.uniform(30, 40)},
            "blockage": {
                "steps": dict(zip(names, outages.astype(int)[:, None].tolist(), strict=True)),
                "geometric": bool(rng.random() < 0.5),
            },
        }
    )

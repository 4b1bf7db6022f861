"""The campaign in fixtures/format-1 knows `coin` by its source, so leave that as it is."""


def coin(rng, count):
    return rng.random(count) < 0.1
